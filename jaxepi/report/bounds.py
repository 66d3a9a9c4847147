"""Without outside evidence, a model of uneven reporting gives bounds. This says where."""

from collections.abc import Iterator

from jaxepi.results import ResultTables


def is_bound(result: ResultTables, region: str) -> bool:
    """Whether no outside evidence reaches `region`, directly or through a pool."""
    options = result.run["options"]
    named = {item.get("region") for item in options.get("evidence", ())}
    return not (named & {None, region} or (named and options.get("pool")))


def bound_regions(result: ResultTables) -> set[str]:
    return {region for region in result.regions["region"].tolist() if is_bound(result, region)}


def all_bound(result: ResultTables) -> bool:
    return len(bound_regions(result)) == len(result.regions)


def warning(result: ResultTables) -> Iterator[str]:
    """The `conclusions` of such a model."""
    if bound_regions(result):
        yield (
            "Without outside evidence these figures are bounds: at most this share was reported, "
            "and there were at least this many cases. The truth can be many times further out. "
            "`jaxepi infections` estimates it from deaths, admissions or a survey."
        )
