"""The options that say how to fit, shared by every method."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from jaxepi.inference import Evidence


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Fitting")


PriorOption = Annotated[
    list[str] | None,
    typer.Option(
        help='Replace a prior, as in "detection=Beta(2, 2)". Repeatable.', metavar="NAME=PRIOR"
    ),
]
PaperOption = Annotated[bool, typer.Option("--paper", help="Use the published conventions.")]


@dataclass(frozen=True)
class InferenceOptions:
    method: Annotated[Literal["mle", "nuts"], _option("Maximum likelihood, or NUTS.")] = "mle"
    seed: Annotated[int, _option("The seed of every random choice.")] = 0
    chains: Annotated[int, _option("NUTS chains.")] = 4
    warmup: Annotated[int, _option("Adapting draws in each chain.")] = 400
    samples: Annotated[int, _option("Kept draws in each chain.")] = 500
    evidence: Annotated[
        list[str] | None,
        _option(
            "An outside estimate with its 95% interval, for all regions or, after 'REGION:', "
            "for one. Repeatable. Or a CSV file with the columns region, quantity, estimate, "
            "lower and upper.",
            "QUANTITY=VALUE,LOW,HIGH",
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The matching keyword arguments of `jaxepi.fit`."""
        evidence = [item for text in self.evidence or () for item in _parse_evidence(text)]
        return asdict(self) | {"evidence": evidence}


def parse_priors(texts: list[str] | None) -> dict[str, Any]:
    """The `priors` of a model, from its `--prior` options."""
    pairs = (text.partition("=") for text in texts or ())
    return {name.strip(): prior or name for name, _, prior in pairs}


def _parse_evidence(text: str) -> list["Evidence"]:
    import pandas as pd

    from jaxepi.data import InputError
    from jaxepi.inference import Evidence

    try:
        if "=" in text:
            subject, _, figures = text.rpartition("=")
            region, _, quantity = subject.rpartition(":")
            rows = [[region, quantity, *figures.split(",")]]
        else:
            table = pd.read_csv(text, dtype=str, keep_default_na=False, encoding="utf-8-sig")
            rows = table[["region", "quantity", "estimate", "lower", "upper"]].to_numpy().tolist()
        parsed = [
            (q.strip(), float(e), float(lo), float(up), r or None) for r, q, e, lo, up in rows
        ]
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"Cannot read the evidence {text!r} ({error}). Write [REGION:]QUANTITY=VALUE,LOW,HIGH, "
            "or name a CSV file with the columns region, quantity, estimate, lower and upper."
        ) from error
    return [Evidence(*row) for row in parsed]
