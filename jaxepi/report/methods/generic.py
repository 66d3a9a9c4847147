"""The presentation of a user's own model."""

from functools import partial

import numpy as np

from jaxepi.data.support import main_stream
from jaxepi.report.forecasts import forecast_answers
from jaxepi.report.outlines import Answer, Measure, Outline, Trace, counts_panel, curve_panel
from jaxepi.report.phrases import number, with_interval
from jaxepi.report.questions import OWN_MODEL, Reading
from jaxepi.report.view import RegionView
from jaxepi.results import Estimate, ResultTables

TITLE = "Your own model"
QUESTION = OWN_MODEL
ASSUMPTIONS = ("The model is user-defined, and its assumptions are its author's.",)

_MEASURES, _PANELS = 4, 5


def outline(result: ResultTables) -> Outline:
    parameters = result.estimates["parameter"].unique().tolist()
    headlines = [name for name in result.run["model"]["headlines"] if name in parameters]
    names = list(dict.fromkeys([*headlines, *parameters])) or ["estimate"]
    measures = [Measure(name, name) for name in names[:_MEASURES]]
    stream, fitted = main_stream(result.counts.streams), Trace("series", "fitted", "Fitted")
    others = [q for q in result.series["quantity"].unique() if q not in ("reported", "fitted")]
    answer = Answer(
        OWN_MODEL,
        partial(_read, names=headlines or names[:3]),
        measures[0],
        f"the typical {names[0]} is {{}}",
        "It rests on the model's own assumptions.",
        (counts_panel(result, stream, fitted),),
    )
    return Outline(
        (answer, *forecast_answers(result, stream, "It extends the fitted model.", fitted)),
        tuple(measures[1:]),
        tuple(curve_panel(name, name) for name in others[:_PANELS]),
        stream=stream,
    )


def _read(view: RegionView, names: list[str]) -> Reading:
    found = {name: view.estimates.get(name, Estimate(np.nan)) for name in names}
    first, *others = (f"{name} is {with_interval(one)}." for name, one in found.items())
    return Reading(number(found[names[0]].estimate), first, found[names[0]], " ".join(others))
