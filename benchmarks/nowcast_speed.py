"""The nowcast beside the R package surveillance, and how its time grows."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import jaxepi
from benchmarks.harness import Record, main
from jaxepi.nowcast import simulate_reports

NOW = "2011-06-10"
PEER = f"""
suppressMessages(library(surveillance))
data("husO104Hosp")
write.csv(husO104Hosp, commandArgs(TRUE)[1], row.names = FALSE)
now <- as.Date("{NOW}")
prior <- structure("poisgamma", mean.lambda = 50, var.lambda = 3000)
once <- function() system.time(nowcast(
    now, seq(now - 14, now, by = "1 day"), husO104Hosp, "dHosp", "dReport",
    method = "bayes.trunc", D = 15, control = list(N.tInf.prior = prior, N.tInf.max = 300)
))[["user.self"]]
invisible(capture.output(seconds <- min(once(), once())))
cat(seconds)
"""


def cpu_seconds(counts, rounds):
    def once():
        started = time.process_time()
        result = jaxepi.fit(jaxepi.Nowcast(), counts)
        assert set(result.regions["status"]) <= {"ok", "weak"}
        return time.process_time() - started

    return min(once() for _ in range(rounds))


def beside_the_peer(record):
    with tempfile.TemporaryDirectory() as folder:
        cases = Path(folder) / "cases.csv"
        peer = shutil.which("Rscript") and subprocess.run(
            ["Rscript", "-e", PEER, str(cases)], capture_output=True, text=True
        )
        if not peer or peer.returncode:
            record.remarks.append("The peer was skipped: it needs R with the package surveillance.")
            return
        counts = jaxepi.read(cases, date="dHosp", report_date="dReport", as_of=NOW)
    theirs, ours = float(peer.stdout.split()[-1]), cpu_seconds(counts, 10)
    record.add("`surveillance::nowcast`, one triangle", f"{theirs:.2f} s")
    record.add("`jaxepi.fit`, the same triangle, warm", f"{1000 * ours:.0f} ms")
    record.add("Speed-up", f"{theirs / ours:.0f} times", "at least 50", theirs / ours >= 50)


def run():
    record = Record(
        "Nowcast: speed",
        "CPU time, the best of several runs. The peer's method is `bayes.trunc` with delays of up "
        f"to 15 days, on its own line list of the 2011 O104:H4 outbreak as it stood on {NOW}. Both "
        "nowcast every incomplete day. The other triangles are simulated.",
    )
    beside_the_peer(record)

    def simulated(regions, days):
        table = simulate_reports(regions, days).drop(columns="final_cases")
        return cpu_seconds(jaxepi.read(table, report_date="report_date"), 2)

    base = simulated(25, 90)
    record.add("25 regions of 90 days", f"{base:.2f} s")
    for name, seconds in (("regions", simulated(400, 90)), ("days", simulated(25, 1440))):
        ratio = seconds / base
        record.add(f"16 times the {name}", f"{ratio:.1f} times as long", "at most 20", ratio <= 20)
    return record


if __name__ == "__main__":
    main(run)
