"""Put a report in a result folder."""

import html
import logging
from collections.abc import Callable
from pathlib import Path

from jaxepi.data.atomic import replacing_file
from jaxepi.results.analysis_folder import analysed_methods, read_analysis
from jaxepi.results.folder import read_folder
from jaxepi.results.writing import REPORT

_log = logging.getLogger(__name__)


def page_or_apology(render: Callable[[], str]) -> str:
    """What `render` gives. If it raises, a page that says so: the tables must still be saved."""
    try:
        return render()
    except Exception as error:
        message = (
            f"The report could not be drawn ({error!r}). The tables in the result folder are "
            "complete, and `jaxepi report FOLDER` tries again."
        )
        _log.warning("%s", message)
        return f'<!doctype html><meta charset="utf-8"><title>jaxepi</title>{html.escape(message)}'


def redraw_report(folder: Path, figures: bool = False) -> Path:
    """Replace the report of a saved result or analysis, whole or not at all."""
    from jaxepi.report import render_analysis, render_report

    if analysed_methods(folder) is None:
        page = render_report(read_folder(folder), figures)
    else:
        page = render_analysis(read_analysis(folder), figures)
    with replacing_file(folder / REPORT) as draft:
        draft.write_text(page, encoding="utf-8")
    return folder / REPORT
