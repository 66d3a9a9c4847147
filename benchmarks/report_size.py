"""The report at 3,000 regions: its size, and the time that it takes to draw."""

import time

from benchmarks.harness import Record, main
from jaxepi.report import render_report
from tests.report.made_up import made_up_result, numbered

REGIONS = 3000


def run():
    record = Record(
        "The report at 3,000 regions",
        "Made-up results in the shape of the hidden INAR model's: half of the regions ok and half "
        "weak, with seven curves and a 14-day forecast each. Every curve has noise on every day, "
        "which packs worse than real ones. Times are CPU seconds for `render_report`, on one core.",
    )
    for days in (90, 365, 1000):
        result = made_up_result(numbered(REGIONS, ("ok", "weak")), days, horizon=14)
        started = time.process_time()
        size = len(render_report(result).encode()) / 1e6
        seconds = time.process_time() - started
        record.add(f"Size, {days:,} days", f"{size:.1f} MB", "under 20 MB", size < 20)
        record.add(f"Time, {days:,} days", f"{seconds:.1f} s")
    return record


if __name__ == "__main__":
    main(run)
