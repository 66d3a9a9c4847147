"""The options that say where to fit, shared by every command that fits."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

import typer


def _option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, show_default=False, rich_help_panel="Resources"
    )


@dataclass(frozen=True)
class ResourceOptions:
    device: Annotated[
        Literal["cpu", "gpu"] | None, _option("Where to compute. By default, a GPU if JAX has one.")
    ] = None
    vectorise: Annotated[
        bool | None,
        _option(
            "Run regions, starts and chains side by side in every program. By default, on a GPU.",
            "--vectorise/--no-vectorise",
        ),
    ] = None
    workers: Annotated[
        int | None, _option("Start a local Dask cluster of N processes.", metavar="N")
    ] = None
    scheduler: Annotated[
        str | None, _option("Use a running Dask cluster on a trusted network.", metavar="ADDRESS")
    ] = None
    timeout: Annotated[
        float | None, _option("Give a region up as failed after this long.", metavar="SECONDS")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The matching keyword arguments of `jaxepi.fit`, and of `Resources`."""
        return asdict(self)
