"""How often running totals pass for new counts, and how often new counts are refused."""

from collections import Counter

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

import jaxepi
from benchmarks.harness import Record, main, shared
from jaxepi.data.evidence.running_totals import check_running_totals
from jaxepi.data.options import ReadOptions
from jaxepi.data.rows import Rows

FILES = {
    "raw/countries-aggregated.csv": {"cumulative": True},
    "raw/time-series-19-covid-combined.csv": {"cumulative": True},
    "raw/covid19_mex_confirmados.csv": {"cumulative": True},
    "raw/agregados.csv": {"cumulative": True, "cases": "PCR+"},
    "tidy/mexico_cumulative.csv": {"cumulative": True},
    "raw/casos_tecnica_provincia.csv": {},
    "raw/covid_datos.txt": {"cases": "Confirmados PCR"},
    "raw/InfectadosPorFecha.csv": {},
    "raw/BC Case Counts by Health Authority Region.csv": {},
    "raw/covid-case-counts-canada.csv": {"cases": "nit", "recoveries": "rit", "deaths": "dit"},
    "tidy/spain_national.csv": {},
    "tidy/france_hospitals.csv": {},
    "tidy/germany_1918.csv": {},
    "surveys/spain_counts.csv": {},
    "surveys/italy_counts.csv": {},
    "hubs/flusight_truth.csv": {},
    "hubs/europe_snapshots.csv.gz": {"report_date": "as_of", "snapshots": True},
    "hubs/germany_triangle.csv.gz": {"report_date": "report_date"},
    "bundled/flu_districts_2008.csv": {},
    "bundled/flu_baltimore_1918.csv": {},
    "bundled/sars_hong_kong_2003.csv": {},
    "bundled/salmonella_reports.csv": {"report_date": "report_week"},
}
CUTS = {"whole": None, "first 30 periods": 30, "first 14 periods": 14, "steepest 14 periods": -14}
LEAST_EVENTS = 10


def real_streams():
    """For each file and stream, every region's new counts, with the falls that were published."""
    for name, options in FILES.items():
        counts = jaxepi.read(shared(f"data/{name}"), missing="zero", **options)
        for stream in (stream for stream in counts.streams if stream != "occupancy"):
            yield [as_published(one, stream, options.get("cumulative")) for one in counts.values()]


def as_published(series, stream, cumulative):
    history = series.history
    values = history.reported.get(stream) if history else None
    values = np.nan_to_num(series.counts[stream] if values is None else values)
    return np.diff(values, prepend=0) if cumulative else values


def cut(new, length):
    """The new counts and the running totals, from the first event or over the steepest rise."""
    totals, start = np.cumsum(new), int(np.argmax(new > 0))
    if length is not None and length < 0:
        length = -length
        smooth = np.convolve(new, np.ones(3), "same")
        start = int(np.argmax(smooth[length:] - smooth[:-length])) if len(new) > length else 0
    window = slice(start, length and start + length)
    return new[window], totals[window]


def outcome(regions):
    frame = pd.DataFrame(
        {
            "region": np.repeat([f"r{n}" for n in range(len(regions))], list(map(len, regions))),
            "period": np.concatenate([np.arange(100, 100 + len(one)) for one in regions]),
            "cases": np.concatenate(regions),
        }
    )
    try:
        repairs = jaxepi.read(frame).repairs
    except jaxepi.InputError as error:
        assert "look cumulative" in str(error), error
        return "asked"
    return "warned" if any(repair.kind == "looks_cumulative" for repair in repairs) else "read"


def share(tally, kind):
    return f"{tally[kind]:,} of {tally.total():,} ({tally[kind] / tally.total():.1%})"


def add_fortnights(record, streams):
    """Every stretch of 14 periods. Most fall too often to be questioned, and are not read."""
    series = [new for regions in streams for new in regions if len(new) >= 14]
    pieces = np.concatenate([sliding_window_view(new, 14) for new in series])
    pieces = pieces[pieces.sum(axis=1) >= LEAST_EVENTS]
    steps = np.diff(pieces)
    falls, changes = (steps < 0).sum(axis=1), (steps != 0).sum(axis=1)
    suspects = pieces[falls <= np.maximum(0.3 * changes, 1)]
    before = {"cases": 0, "total": np.sum((falls == 0) & (changes >= 5))}
    for header, then in before.items():
        asked = sum(is_questioned(piece, header) for piece in suspects)
        record.add(
            f"Any 14 periods of new counts, under `{header}`",
            f"Questioned: {asked:,} of {len(pieces):,} (by the release's rule: {then:,})",
        )


def is_questioned(piece, header):
    rows = Rows(["all"], None, *np.zeros((3, len(piece)), int), {"cases": piece}, {})
    try:
        check_running_totals(rows, rows, {"cases": [header]}, ReadOptions(), [])
    except jaxepi.InputError:
        return True
    return False


def run():
    record = Record(
        "Running totals or new counts",
        f"Every region and stream of {len(FILES)} real files, written under the neutral header "
        f"`cases` both as running totals and as new counts, and read without options. A piece "
        f"with fewer than {LEAST_EVENTS} events is left out. The steepest 14 periods are those "
        "over which the new counts rise most. The reader's thresholds were chosen on these files.",
    )
    streams = list(real_streams())
    for label, length in CUTS.items():
        files = [[cut(new, length) for new in regions] for regions in streams]
        files = [[pair for pair in pairs if pair[0].sum() >= LEAST_EVENTS] for pairs in files]
        alone = [[pair] for pairs in files for pair in pairs]
        together = [pairs for pairs in files if len(pairs) > 1]
        for scope, tables in (("One region", alone), ("All regions", together)):
            new, totals = (
                Counter(outcome([pair[side] for pair in pairs]) for pairs in tables)
                for side in (0, 1)
            )
            record.add(
                f"{scope}, {label}",
                f"Totals questioned: {share(totals, 'asked')}, with a warning only: "
                f"{totals['warned']:,}, unnoticed: {totals['read']:,}. "
                f"New counts questioned: {share(new, 'asked')}",
            )
    add_fortnights(record, streams)
    return record


if __name__ == "__main__":
    main(run)
