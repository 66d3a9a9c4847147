"""The self-contained HTML report."""

from jaxepi.results import ResultTables


def render_report(result: ResultTables) -> str:
    tables = (table.to_html(index=False, na_rep="") for table in (result.regions, result.estimates))
    return '<!doctype html><meta charset="utf-8"><title>jaxepi</title>' + "".join(tables)
