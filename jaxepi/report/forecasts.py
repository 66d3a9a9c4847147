"""The answer to "What comes next?", which any method with a forecast gives alike."""

from collections.abc import Callable, Sequence

from jaxepi.report.outlines import Answer, Measure, Trace, counts_panel
from jaxepi.report.phrases import day_number, during, number, singular, with_interval
from jaxepi.report.questions import NEXT, Reading
from jaxepi.report.view import RegionView
from jaxepi.results import Estimate, ResultTables


def forecast_answers(
    result: ResultTables,
    stream: str,
    basis: str,
    *fitted: Trace,
    read: Callable[[RegionView, str], Reading] | None = None,
    opening: Callable[[Sequence[Reading], str], tuple[str, str]] | None = None,
    always: bool = False,
) -> tuple[Answer, ...]:
    """The answer from the result's forecast of `stream`, if it has one or `always`."""
    days = day_number(result.forecasts["date"].to_numpy())
    if not len(days) and not always:
        return ()
    ends = {series.dates[-1] for series in result.counts.values()}
    spacing, name = result.counts.spacing, _name(stream)
    when = f"in the last {spacing.label} forecast"
    if len(days) and len(ends) == 1:
        when = during(days.max(), spacing)
    answer = Answer(
        NEXT,
        lambda view: (read or read_forecast)(view, stream),
        Measure("count_at_horizon", f"{name.capitalize()} {when}"),
        f"the typical forecast is {{}} {name} {when}",
        basis,
        (counts_panel(result, stream, *fitted, forecast=True),),
        f"Typically {{}} {name}",
        opening,
    )
    return (answer,)


def read_forecast(view: RegionView, stream: str) -> Reading:
    days, *limits = view.forecast_arrays(stream)
    if not len(days):
        return Reading("No forecast", "The fit gave no forecast.")
    last, name = Estimate(*(float(row[-1]) for row in limits)), _name(stream)
    when = during(days[-1], view.input.spacing)
    # Two forecasts that differ by one case do not disagree.
    loose = Estimate(last.estimate, last.lower - 1, last.upper + 1)
    return Reading(
        singular(f"{number(last.estimate)} {name}"),
        f"Expect {with_interval(last, unit=name)} {when}.",
        last,
        claims={f"{stream} {when}": loose},
    )


def _name(stream: str) -> str:
    return "patients in hospital" if stream == "occupancy" else stream
