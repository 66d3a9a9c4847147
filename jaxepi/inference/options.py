"""How to fit, as opposed to what to fit."""

from dataclasses import asdict, dataclass, replace
from numbers import Integral
from typing import Any, Literal

from jaxepi.data import InputError
from jaxepi.data.limits import MAX_HORIZON
from jaxepi.inference.evidence import Evidence, evidence_for


def check_whole(name: str, value: object, least: int, most: int) -> None:
    """Raise unless the option `name` is a whole number from `least` to `most`."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")


@dataclass(frozen=True)
class FitOptions:
    """The settings that regions are fitted with.

    Attributes:
        method: maximum likelihood, or the No-U-Turn sampler.
        seed: every region uses it as given, so no result depends on the other regions.
        horizon: periods to forecast.
        chains, warmup, samples: NUTS chains, and the adapting and kept draws in each.
        evidence: outside evidence. `for_region` keeps what applies to one region.
        optimiser: an optax optimiser for the search from each start, in place of the default.
    """

    method: Literal["mle", "nuts"] = "mle"
    seed: int = 0
    horizon: int = 0
    chains: int = 4
    warmup: int = 400
    samples: int = 500
    evidence: tuple[Evidence, ...] = ()
    optimiser: Any = None

    def __post_init__(self) -> None:
        if self.method not in ("mle", "nuts"):
            raise InputError(f"method must be 'mle' or 'nuts', not {self.method!r}.")
        check_whole("seed", self.seed, 0, 2**32 - 1)
        check_whole("horizon", self.horizon, 0, MAX_HORIZON)
        check_whole("chains", self.chains, 1, 1024)
        check_whole("warmup", self.warmup, 1, 10**6)
        check_whole("samples", self.samples, 8, 10**6)
        is_optax = all(callable(getattr(self.optimiser, name, None)) for name in ("init", "update"))
        if self.optimiser is not None and not is_optax:
            raise InputError(
                f"optimiser must be an optax optimiser, such as optax.adam(0.05), not "
                f"{self.optimiser!r}."
            )

    def described(self) -> dict[str, Any]:
        """For `run.json`. An optimiser is code, so only its use is recorded."""
        plain = asdict(replace(self, optimiser=None)) | {
            "evidence": list(map(asdict, self.evidence))
        }
        del plain["optimiser"]
        return plain if self.optimiser is None else plain | {"optimiser": "optax"}

    def for_region(self, region: str) -> "FitOptions":
        return (
            replace(self, evidence=evidence_for(region, self.evidence)) if self.evidence else self
        )
