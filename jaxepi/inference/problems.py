"""A cohort's problems: stacked once, kept on the device, and addressed by lane.

Every stage takes `Problems` with a row for each lane. `problems[rows]` repeats or picks rows, so
starts, profile points and the regions that need a rare step are all just other rows.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxepi.data import InputError
from jaxepi.inference.evidence import Evidence
from jaxepi.inference.likelihood import AbstractLikelihood
from jaxepi.inference.parameters import Layout, lay_out
from jaxepi.inference.problem import Anchors, Lane, PooledPrior, Problem
from jaxepi.inference.scales import Scale
from jaxepi.numerics.machine import current_machine
from jaxepi.numerics.padding import bucket
from jaxepi.numerics.programs import Compiled, compiled
from jaxepi.numerics.trees import concatenate, rows_of, stack_alike, take_arrays

_Output = TypeVar("_Output")

Rows = Int[np.ndarray, " row"] | Bool[np.ndarray, " lane"]


class Cohort:
    """The regions' data at each level of the bound on hidden counts, stacked on first use.

    Attributes:
        template: the problem, with the layouts of all regions and no data.
        has_fallback: whether `model.quick` leaves something out.
    """

    def __init__(self, template: Problem, data: Sequence[Any]) -> None:
        self.template, self._levels = template, {0: list(data)}
        self.has_fallback = template.model.quick(data[0]) is not data[0]
        self._stacks: dict[tuple[int, bool], list[tuple[np.ndarray, Problem]]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_stacks": {}}

    def data(self, level: int) -> list[Any]:
        if level not in self._levels:
            self._levels[level] = [self.template.model.widen(one) for one in self.data(level - 1)]
        return self._levels[level]

    def stacks(self, level: int, log_space: bool) -> list[tuple[np.ndarray, Problem]]:
        """For each shape at this level: its regions, and their stacked problem on the device."""
        if (level, log_space) not in self._stacks:
            data = self.data(level)
            data = data if log_space else list(map(self.template.model.quick, data))
            self._stacks[level, log_space] = [
                (np.array(regions), self._placed(stacked, regions))
                for regions, stacked in stack_alike(data)
            ]
        return self._stacks[level, log_space]

    def _placed(self, data: Any, regions: list[int]) -> Problem:
        """All cohorts of a model have the same number of rows, so that they share programs."""
        room = bucket(len(regions), self.template.model.cohort_size, 8)
        rows = np.minimum(np.arange(room), len(regions) - 1)
        skeleton, arrays = take_arrays(
            rows_of((data, rows_of(self.template.layout, regions)), rows)
        )
        with jax.enable_x64(True):
            data, layout = skeleton.fill(jax.device_put(arrays, current_machine().device))
        return replace(self.template, data=data, layout=layout)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Problems:
    """Attributes:
    region: each lane's position in the cohort.
    level: how many times its bound on hidden counts has been widened.
    log_space: whether it needs the filter's slow fallback.
    """

    cohort: Cohort = field(metadata={"static": True})
    region: Int[np.ndarray, " lane"]
    level: Int[np.ndarray, " lane"]
    log_space: Bool[np.ndarray, " lane"]
    anchors: Anchors
    pooled: PooledPrior | None = None

    def __len__(self) -> int:
        return len(self.region)

    def __getitem__(self, rows: Rows) -> "Problems":
        return rows_of(self, rows)

    @property
    def model(self) -> Any:
        return self.cohort.template.model

    @property
    def scales(self) -> dict[str, Scale]:
        return self.cohort.template.scales

    @property
    def profiled(self) -> list[str]:
        return self.cohort.template.profiled

    @property
    def headlines(self) -> list[str]:
        return [name for name in self.model.headlines if name in self.scales]

    @property
    def layout(self) -> Layout:
        """With a leading axis of lanes."""
        return rows_of(self.cohort.template.layout, self.region)

    @property
    def data(self) -> list[Any]:
        """Each lane's own data, for the model's host hooks."""
        pairs = zip(self.region.tolist(), self.level.tolist(), strict=True)
        return [self.cohort.data(level)[region] for region, level in pairs]

    @property
    def is_bounded(self) -> bool:
        return self.model.bound(self.cohort.data(0)[0]) is not None

    @property
    def may_widen(self) -> Bool[np.ndarray, " lane"]:
        return np.array([self.model.may_widen(data) for data in self.data], bool)

    @property
    def moving(self) -> Bool[np.ndarray, " lane"]:
        """Whether the bound is a window that follows the counts, along which a search crawls."""
        return np.array([self.model.has_moving_window(data) for data in self.data], bool)

    def widened(self, steps: Any = 1) -> "Problems":
        return replace(self, level=self.level + steps)

    def falling_back(self, needed: Any = True) -> "Problems":
        return replace(self, log_space=self.log_space | needed)

    def anchored(self, anchors: Anchors) -> "Problems":
        return replace(self, anchors=anchors)

    def single(self, lane: int) -> Problem:
        """One lane's problem by itself, with the filter that never fails."""
        one = self[np.array([lane])]
        layout, anchors, pooled = rows_of((one.layout, one.anchors, one.pooled), 0)
        fields = {"data": one.data[0], "layout": layout, "anchors": anchors, "pooled": pooled}
        return replace(self.cohort.template, **fields)

    def by_stack(self) -> Iterator[tuple[Int[np.ndarray, " lane"], Lane, Problem]]:
        """For each stacked problem in use: its lanes, their rows in it, and the problem."""
        kinds = 2 * self.level + self.log_space
        for kind in np.unique(kinds).tolist():
            for regions, stacked in self.cohort.stacks(kind // 2, bool(kind % 2)):
                lanes = np.flatnonzero((kinds == kind) & np.isin(self.region, regions))
                if lanes.size:
                    rows = np.searchsorted(regions, self.region[lanes])
                    yield lanes, Lane(rows, *rows_of((self.anchors, self.pooled), lanes)), stacked

    def run(self, launch: Callable[[Lane, Any, Problem], _Output], arguments: Any) -> _Output:
        """`launch(lane, its rows of arguments, stacked problem)` by stack, back in lane order."""
        parts = [
            (lanes, launch(lane, rows_of(arguments, lanes), stacked))
            for lanes, lane, stacked in self.by_stack()
        ]
        if len(parts) == 1:
            return parts[0][1]
        order = np.argsort(np.concatenate([lanes for lanes, _ in parts]))
        return rows_of(concatenate([output for _, output in parts]), order)

    def map(
        self, program: Compiled[..., Any], lanes: tuple[Any, ...], *shared: Any, **sizes: int
    ) -> Any:
        """`program(lane, *its rows of lanes, stacked problem, *shared)`: see `Compiled.map`."""
        sizes = {"capacity": self.model.cohort_size} | sizes
        return self.run(
            lambda lane, rows, stacked: program.map((lane, *rows), stacked, *shared, **sizes), lanes
        )


@compiled
def _declare(data: Any, model: AbstractLikelihood) -> tuple[Layout, Any]:
    layout = lay_out(model.parameters(data), model.priors)
    quantities = model.quantities(layout.constrain(jnp.zeros_like(layout.step), jnp), data)
    return layout, tuple((name, quantity.scale) for name, quantity in quantities.items())


def pose_cohort(
    model: AbstractLikelihood,
    data: Sequence[Any],
    evidence: Sequence[Iterable[Evidence]] = (),
    bayesian: bool = False,
) -> Problems:
    """The problems of fitting `model` to each region's prepared `data`, which have like shapes.

    Args:
        evidence: what applies to each region.
    """
    ((_, stacked),) = stack_alike([model.quick(one) for one in data])
    layout, quantity_scales = _declare.map((stacked,), model, capacity=model.cohort_size)
    if (empty := (layout.lower >= layout.upper).any(axis=0)).any():
        name = layout.names[int(np.argmax(empty))]
        raise InputError(f"The prior for {name} allows none of the values that it can take.")
    template = Problem(model, None, layout, quantity_scales, bayesian or model.always_bayesian)
    terms = np.zeros((2, len(data), len(template.profiled)))
    for region, items in enumerate(evidence):
        for item in items:
            terms[:, region] = Anchors(*terms[:, region]).plus(*_normal_term(template, item))
    first = np.zeros(len(data), int)
    return Problems(Cohort(template, data), np.arange(len(data)), first, first > 0, Anchors(*terms))


def with_other_data(
    problems: Problems, change: Callable[[Any, int], Any], bayesian: bool | None = None
) -> Problems:
    """The same lanes, bounds and evidence for `change(data, lane)`, such as a nested model's."""
    first = problems.cohort.data(0)
    data = [change(first[region], lane) for lane, region in enumerate(problems.region)]
    bayesian = problems.cohort.template.bayesian if bayesian is None else bayesian
    posed = pose_cohort(problems.model, data, bayesian=bayesian)
    return replace(problems, cohort=posed.cohort, region=posed.region)


def pose(
    model: AbstractLikelihood, data: Any, evidence: Iterable[Evidence] = (), bayesian: bool = False
) -> Problem:
    """The problem of one region."""
    return pose_cohort(model, [data], [evidence], bayesian).single(0)


def _normal_term(problem: Problem, item: Evidence) -> tuple[int, float, float]:
    name = problem.model.evidence_targets.get(item.quantity, "")
    if name not in problem.profiled:
        accepted = ", ".join(problem.model.evidence_targets) or "nothing"
        raise InputError(
            f"{type(problem.model).__name__} cannot take evidence on {item.quantity!r}. "
            f"It takes evidence on: {accepted}."
        )
    return problem.profiled.index(name), *item.normal_term(problem.scales[name])


@compiled
def _quantities(lane: Lane, points: Any, stacked: Problem) -> Any:
    problem = stacked.for_lane(lane)

    def natural(point: Any) -> Any:
        quantities = problem.model.quantities(problem.values(point), problem.data)
        return jnp.array([quantity.value for quantity in quantities.values()], dtype=float)

    return jax.vmap(natural, out_axes=1)(points)


def quantities_at(
    problems: Problems, points: Float[np.ndarray, "lane point coordinate"]
) -> dict[str, Float[np.ndarray, "lane point"]]:
    """Every reported quantity on its natural scale."""
    found = problems.map(_quantities, (points,), capacity=max(2**16 // points.shape[1], 1))
    return dict(zip(problems.scales, np.swapaxes(found, 0, 1), strict=True))
