"""What a nowcast can find."""

import numpy as np

from jaxepi.nowcast.draws import Fitted
from jaxepi.results.findings import Finding, concern, remark

NO_CASES = remark("no_cases", "No {stream} have been reported.")
ONE_REPORT = remark("one_report_date", "Delays cannot be seen before a second report date.")
NO_CURVE = remark("no_curve", "The curve through the latest counts could not be fitted.")

SHORT_HISTORY = concern(
    "short_history",
    "The file is too young to show its longest delays: {unseen:.0%} of the reports are assumed to "
    "come later than any so far could. The intervals allow for that, and will narrow with time.",
)
UNCHECKED = concern(
    "unchecked",
    "There are too few past revisions to check the intervals, so their width is an assumption.",
)
REVISIONS_DISAGREE = concern(
    "revisions_disagree",
    "Only {coverage:.0%} of {checks} past revisions lay within the 95% limits that earlier ones "
    "had set. Reporting is erratic, and the intervals may still be too narrow.",
)
DELAY_CHANGING = concern(
    "delay_changing",
    "The latest revisions were far {size} than earlier ones led to expect. If reporting has "
    "changed for good, this nowcast is too {side}.",
)
STOPPED = concern(
    "reports_stopped",
    "Nothing has been reported in the last {periods} periods, which only continue the trend.",
)
NOT_CONVERGED = concern("not_converged", "The curve through the latest counts did not settle.")

NO_REPORT = remark(
    "no_recent_report",
    "Nothing was reported in the last {periods}, which is taken as a pause in reporting.",
)
NO_REVISIONS = remark("no_revisions", "Counts are hardly ever revised, so they stand as reported.")
UNOBSERVED = remark("unobserved_periods", "Unobserved periods are filled in from the trend.")

_FEWEST_CHECKS = 8
_LOWEST_COVERAGE = 0.8
_SURPRISING = 2.5
_LONGEST_PAUSE_DAYS = 4


def judge(fitted: Fitted, drawn: int) -> list[Finding]:
    """The findings of a region whose last `drawn` periods are nowcast."""
    completion, spacing = fitted.completion, fitted.series.spacing
    found = [] if fitted.incidence.converged else [NOT_CONVERGED()]
    checks, coverage, silence = completion.checks, completion.coverage, completion.silence
    if silence > (_LONGEST_PAUSE_DAYS if spacing.is_daily else 1):
        found.append(STOPPED(periods=silence))
    elif silence:
        found.append(NO_REPORT(periods=f"{silence} days" if silence > 1 else spacing.label))
    if completion.is_young:
        found.append(SHORT_HISTORY(unseen=completion.unseen))
    elif not completion.incomplete and len(fitted.series) >= _FEWEST_CHECKS:
        found.append(NO_REVISIONS())
    elif checks < _FEWEST_CHECKS:
        found.append(UNCHECKED())
    if checks >= _FEWEST_CHECKS and coverage < min(_LOWEST_COVERAGE, 1 - 3.5 / checks):
        found.append(REVISIONS_DISAGREE(coverage=coverage, checks=checks))
    if abs(completion.surprise) > _SURPRISING:
        size, side = ("larger", "low") if completion.surprise > 0 else ("smaller", "high")
        found.append(DELAY_CHANGING(size=size, side=side))
    if np.isnan(fitted.counts[-drawn:]).any():
        found.append(UNOBSERVED())
    return found
