"""Say in words what cleaning found in one region."""

from collections.abc import Iterator

import numpy as np

from jaxepi.data.cleaning import Cleaned, Fall, Rules, covered_by_sums
from jaxepi.data.counts import SINGLE_REGION
from jaxepi.data.errors import InputError
from jaxepi.data.notes import Repair, counted, listed
from jaxepi.data.spacing import Dates

_RUNS_LISTED = 20


def describe(
    region: str, stream: str, dates: Dates, first: int, cleaned: Cleaned, rules: Rules
) -> Iterator[Repair]:
    """The findings from position `first` on. Raises for a revision that the rules refuse."""
    prefix = "" if region == SINGLE_REGION else f"{region}: "

    def note(kind: str, position: int, message: str) -> Repair:
        return Repair(
            kind, prefix + (message if prefix else _capital(message)), region, str(dates[position])
        )

    for fall in (fall for fall in cleaned.falls if fall.position >= first):
        event = _event(stream, dates, fall, rules)
        if rules.revisions == "refuse":
            raise InputError(
                f"{prefix}{event}, and --revisions is refuse. Correct it, or give --revisions "
                "earlier or --revisions mask."
            )
        yield note("revision", fall.position, f"{event}. {_remedy(dates, fall, rules)}")

    explained = [
        fall.position for fall in cleaned.falls if rules.stock or rules.revisions == "mask"
    ]
    if cleaned.opening and first == 0:
        explained += range(cleaned.opened + 1)
        yield note(
            "opening",
            cleaned.opened,
            f"the {stream} open at a total of {cleaned.opening:,.10g} on {dates[cleaned.opened]}, "
            "far more than a period adds. That is kept as the earlier total, and the period is "
            "unobserved.",
        )
    for position, size, usual in (spike for spike in cleaned.spikes if spike[0] >= first):
        explained.append(position)
        event = f"{size:,.10g} {stream} on {dates[position]} stand among counts near {usual:,.10g}"
        if rules.spikes == "mask":
            yield note("masked", position, f"{event}, and are masked as unobserved.")
        else:
            advice = f"Mask it with --mask {dates[position]}, or all such with --spikes mask."
            yield note("spike", position, f"{event}, like a backlog. {advice}")

    unobserved = np.isnan(cleaned.counts)
    unobserved[:first] = unobserved[explained + cleaned.masked] = False
    lumps = [(at, size) for at, size in cleaned.lumps if at >= first and cleaned.spans[at] == 1]
    if (cleaned.lumps or not rules.cumulative) and (
        sums := first + (cleaned.spans[first:] > 1).nonzero()[0]
    ).size:
        unobserved &= ~covered_by_sums(cleaned.spans)
        end, length = sums[0], cleaned.spans[sums[0]]
        yield note(
            "sums",
            end,
            f"took {counted(sums.size, 'report')} of {stream} as the sum since the report before, "
            f"such as {cleaned.counts[end]:,.10g} for the {length} periods to {dates[end]}. "
            "A method that cannot fit sums leaves them out: give it --aggregate week or --missing "
            "spread. --no-sums turns this off.",
        )
    if (gaps := unobserved.nonzero()[0]).size:
        advice = "If they mean zero, give --missing zero."
        if lost := sum(size for position, size in lumps if unobserved[position]):
            advice = (
                f"The total rose by {lost:,.10g} across them on unknown dates, which sums of the "
                "counts leave out. --missing spread shares it out, and --missing zero puts it on "
                "the next report."
            )
        periods = counted(gaps.size, "period")
        yield note(
            "gaps", gaps[0], f"{periods} unobserved for {stream}: {_runs(dates, gaps)}. {advice}"
        )
    if shared := [position for position, _ in lumps if not unobserved[position]]:
        ends = listed(dates[shared].tolist(), _RUNS_LISTED)
        yield note("spread", shared[0], f"shared the {stream} evenly over the gaps before {ends}.")


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _event(stream: str, dates: Dates, fall: Fall, rules: Rules) -> str:
    if rules.cumulative:
        return f"the total of {stream} falls by {fall.size:,.10g} on {dates[fall.position]}"
    return f"the count of {stream} is {-fall.size:,.10g} on {dates[fall.position]}"


def _remedy(dates: Dates, fall: Fall, rules: Rules) -> str:
    if rules.stock or rules.revisions == "mask":
        return "That period is masked as unobserved."
    if fall.partner is not None:
        return f"This revision cancels against the jump on {dates[fall.partner]} (--revisions)."
    if fall.size > fall.total_before:
        return (
            f"This revision exceeds the {max(fall.total_before, 0):,.10g} reported before it, "
            "so all periods up to it are zero; --revisions mask leaves them as they are."
        )
    return (
        f"This revision takes {fall.size / fall.total_before:.1%} off earlier periods and keeps "
        "the final total; see --revisions."
    )


def _runs(dates: Dates, positions: np.ndarray) -> str:
    """Such as "2021-03-11 to 2021-03-12, 2021-03-21"."""
    runs: list[list[int]] = []
    for position in positions.tolist():
        if runs and runs[-1][1] == position - 1:
            runs[-1][1] = position
        else:
            runs.append([position, position])
    shown = [
        str(dates[first]) + ("" if first == last else f" to {dates[last]}")
        for first, last in runs[:_RUNS_LISTED]
    ]
    more = f" and {len(runs) - len(shown):,} more gaps" if len(runs) > len(shown) else ""
    return ", ".join(shown) + more
