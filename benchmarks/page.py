"""Write docs/performance.md from the records that the benchmarks left."""

import json

from benchmarks.harness import RESULTS, ROOT

ORDER = (
    "commands",
    "coverage",
    "verdicts",
    "infections",
    "inar",
    "nmixture",
    "delays",
    "forecast",
    "growth",
    "hazard",
    "nowcast",
    "big",
    "pooling",
    "scale",
)

INTRODUCTION = """\
# Performance and accuracy

`make bench` runs every benchmark and writes this page. `python -m benchmarks NAME` runs one.
Those that use the papers' data read it from the folder that `JAXEPI_SHARED` names, and the
N-mixture peer needs JAGS.

Hardware: {hardware}. The machine is shared and noisy, so ratios within one run are steadier than
times. It has no GPU, and GPU speed is [unmeasured](scale.md). A cold time includes compilation,
and a warm time does not.
"""


def _position(name):
    family = name.split("_")[0]
    return (
        ORDER.index(family) if family in ORDER else len(ORDER),
        not name.endswith("speed"),
        name,
    )


def _line(*cells):
    return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"


def _section(name, record):
    lines = [f"## {record['title']}", "", f"`python -m benchmarks {name}`. {record['method']}", ""]
    lines += ["| Measure | Result | Target |", "|---|---|---|"]
    for row in record["rows"]:
        verdict = {None: "", True: " (met)", False: " (**missed**)"}[row["met"]]
        lines.append(_line(row["measure"], row["value"], row["target"] + verdict))
    return "\n".join(lines + [f"\n{remark}" for remark in record["remarks"]]) + "\n"


def _read(name):
    """A record, with the rows and remarks of its parts."""
    paths = [RESULTS / f"{name}.json", *sorted((RESULTS / name).glob("*.json"))]
    parts = [json.loads(path.read_text("utf-8")) for path in paths]
    return parts[0] | {key: [x for part in parts for x in part[key]] for key in ("rows", "remarks")}


def write_page():
    names = sorted((path.stem for path in RESULTS.glob("*.json")), key=_position)
    records = {name: _read(name) for name in names}
    hardware = "; or ".join(sorted({record["hardware"] for record in records.values()}))
    missed = [
        f"- {record['title']}: {row['measure']}"
        for record in records.values()
        for row in record["rows"]
        if row["met"] is False
    ]
    summary = "\n".join(["## Targets missed", "", *(missed or ["None."]), ""])
    parts = [INTRODUCTION.format(hardware=hardware), summary]
    parts += [_section(name, record) for name, record in records.items()]
    (ROOT / "docs" / "performance.md").write_text("\n".join(parts), encoding="utf-8")
