"""Six real regions as one command, beside the release.

`python -m benchmarks.nmixture_regions --alone` leaves out the release, which takes 12 minutes.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.commands_speed import Bench
from benchmarks.harness import RELEASE, ROOT, Record, main, shared

REGIONS = ("Abruzzo", "Calabria", "Lazio", "Molise", "Sardegna", "Umbria")
METHOD = f"""\
`jaxepi nmixture` on the daily counts of {", ".join(REGIONS)} to 2020-07-15. Wall time of the \
whole process, report included, with an empty compilation cache. The release is commit \
{RELEASE[:7]}, run just before with the same Python and libraries."""


def run(alone=False):
    source = shared("data/surveys/italy_counts.csv")
    arguments = ["nmixture", source, "--end", "2020-07-15", "--regions", ",".join(REGIONS)]
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch))
        bench.record = record = Record("N-mixture: six Italian regions", METHOD)
        if alone:
            record.add("The command, cold", str(bench.runs(ROOT, arguments)[0]))
            record.remarks.append("The release was not run.")
        else:
            bench.race("The command", arguments, 10)
    return record


if __name__ == "__main__":
    main(run, "--alone" in sys.argv)
