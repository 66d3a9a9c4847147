"""Whether a stream holds running totals or new counts."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from jaxepi.data.errors import Choice, Question
from jaxepi.data.notes import Repair, counted, named, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.rows import Rows
from jaxepi.data.vocabulary import says_new, says_running_total, says_total, words_of

_CONVINCING = 5.5
"""The log of the odds for running totals at which a neutral header is questioned."""
_OVERWHELMING = 25.0
_REVISED = 0.02
"""How often a running total falls."""
_EXTRA_NOISE = 0.1
"""The least spread of real counts about their trend, beyond Poisson's, as a share of them."""
_LONG_RISE = 15
_FEW_RISES = 5
_SMALL_RISE = 5
_STEPS_WEIGHED = 20_000

Verdict = Literal["totals", "perhaps", "open", "new"]


@dataclass(frozen=True)
class _Steps:
    """The changes between a stream's consecutive values, and 0 between two regions."""

    levels: np.ndarray
    sizes: np.ndarray
    inside: np.ndarray
    rises: int
    falls: int

    @classmethod
    def of(cls, values: np.ndarray, region: np.ndarray) -> "_Steps":
        seen = np.isfinite(values)
        values, region = (values, region) if seen.all() else (values[seen], region[seen])
        sizes, inside = np.diff(values), region[1:] == region[:-1]
        sizes[~inside] = 0
        rises, falls = np.count_nonzero(sizes > 0), np.count_nonzero(sizes < 0)
        return cls(values[1:], sizes, inside, int(rises), int(falls))

    @property
    def changes(self) -> int:
        return self.rises + self.falls

    @property
    def fallen(self) -> float:
        return -self.sizes[self.sizes < 0].sum()

    @property
    def share_undone(self) -> float:
        """How much of the rises the falls take back."""
        return self.fallen / max(self.sizes[self.sizes > 0].sum(), 1e-300)


def check_running_totals(
    rows: Rows,
    everything: Rows,
    headers: dict[str, list[str]],
    options: ReadOptions,
    notes: list[Repair],
) -> None:
    """Ask where `--cumulative` disagrees with the sorted rows. All regions are judged together.

    `everything` also has the regions that `--regions` leaves out, in case the rest show little.
    """
    if options.cumulative is False:
        return
    declared = [stream for stream in rows.counts if stream in options.cumulative_streams]
    steps = {s: _Steps.of(v, rows.region) for s, v in rows.counts.items() if s != "occupancy"}

    def subject(stream: str) -> str:
        plain = headers[stream] in ([stream], [])
        return f"The {stream}" if plain else f"The {stream} ({named(headers[stream])})"

    if wrong := [stream for stream in declared if _are_new_counts(steps[stream], headers[stream])]:
        own, rest = steps[wrong[0]], [stream for stream in declared if stream not in wrong]
        raise Question(
            f"{subject(wrong[0])} were declared cumulative, but look like new counts in each "
            f"period: they go down in {own.falls:,} of {own.changes:,} changes. Leave out "
            "--cumulative, or name the columns that are running totals, without "
            f"{wrong[0]}, in --cumulative-columns.",
            Choice("If they are new counts", {"cumulative": rest or False}),
        )
    verdicts = {
        stream: _verdict(rows, stream, own, headers[stream])
        for stream, own in steps.items()
        if stream not in declared
    }
    for stream in (
        s for s in verdicts if verdicts[s] in ("open", "perhaps") and rows is not everything
    ):
        others = _Steps.of(everything.counts[stream], everything.region)
        if _verdict(everything, stream, others, headers[stream]) == "totals":
            verdicts[stream], steps[stream] = "totals", others
    for stream, verdict in verdicts.items():
        if verdict not in ("totals", "perhaps"):
            continue
        message = (
            f"{subject(stream)} look cumulative: they rise in {steps[stream].rises:,} of "
            f"{counted(steps[stream].changes, 'change')}. Give --cumulative if they are running "
            "totals (--cumulative-columns if only some are), or --no-cumulative if they are new "
            "counts in each period."
        )
        if verdict == "totals" and not declared:
            # Beside running totals, a stream that does not contradict it is one too.
            totals = [name for name, other in verdicts.items() if other != "new"]
            raise Question(
                message,
                Choice(
                    "If they are running totals",
                    {"cumulative": len(totals) == len(steps) or totals},
                ),
                Choice("If they are new counts", {"cumulative": False}),
            )
        notes.append(Repair("looks_cumulative", message))
    for stream in (stream for stream, verdict in verdicts.items() if verdict == "new"):
        _note_odd_regions(rows, stream, steps[stream], notes)


def _are_new_counts(steps: _Steps, headers: list[str]) -> bool:
    """Revisions are rare. Counts for each period fall about as often, and as far, as they rise."""
    falls, changes = steps.falls, steps.changes
    often = falls >= 0.35 * changes or (falls >= 4 and falls >= 0.15 * changes)
    if any(map(says_new, headers)) and falls >= max(0.15 * changes, 1):
        return True
    if falls < 2 or not often or steps.share_undone < 0.1:
        return False
    return falls >= 5 or steps.fallen >= 10


def _verdict(rows: Rows, stream: str, steps: _Steps, headers: list[str]) -> Verdict:
    """ "open" is a stream that shows nothing either way, such as one without an event."""
    called_new = any(map(says_new, headers))
    called_total = any(map(says_total, headers))
    if steps.falls > max(0.3 * steps.changes, called_total):
        return "new"
    neighbour = _by_neighbours(rows, stream)
    if neighbour is not None:
        return neighbour
    odds = _log_odds(steps)
    steady = steps.falls <= 0.05 * steps.changes or steps.share_undone <= 0.05
    if any(map(says_running_total, headers)) and (steps.rises or steps.levels.any()):
        return "totals"
    # A fortnight of new counts may rise throughout by chance, so only a clean rise is questioned.
    is_long = np.count_nonzero(steps.levels) >= _LONG_RISE
    # A bare "Total" is often the sum over groups, and is allowed no fall at all.
    slip = called_total and any(len(words_of(header)) > 1 for header in headers)
    clean = steps.fallen <= slip and steps.share_undone <= 0.03
    if odds >= (_OVERWHELMING if called_new else _CONVINCING):
        return "totals" if is_long or clean or odds >= 2 * _CONVINCING else "perhaps"
    if called_total and steps.rises >= 3 and (steady or odds > 0):
        return "totals" if is_long or (clean and steps.rises >= _FEW_RISES) else "perhaps"
    long_rise = steps.rises >= (_LONG_RISE if steps.falls else 10)
    if steady and (long_rise or odds >= _CONVINCING / 2) and not called_new:
        return "perhaps"
    return "new" if called_new or (steps.falls and odds < 0 and not called_total) else "open"


def _by_neighbours(rows: Rows, stream: str) -> Verdict | None:
    """Another column may be this one's differences, or its running total."""
    head = slice(_STEPS_WEIGHED)
    own, inside = rows.counts[stream][head], np.diff(rows.region[head]) == 0
    own = np.where(np.isfinite(own), own, np.nan)
    for other in (values[head] for values in rows.covariates.values() if values.dtype != object):
        for total, new, verdict in ((own, other, "totals"), (other, own, "new")):
            sizes, new = np.diff(total)[inside], new[1:][inside]
            telling = np.isfinite(sizes) & np.isfinite(new) & ((sizes != 0) | (new != 0))
            if len(np.unique(new[telling])) >= 3 and np.mean((sizes == new)[telling]) >= 0.8:
                return verdict  # type: ignore[return-value]
    return None


def _log_odds(steps: _Steps) -> float:
    """How much likelier the rises, ties and falls are for running totals than for new counts.

    New counts near m differ from one period to the next by sqrt(2m) or more, by chance alone. So
    unless they grow much faster than that they often fall, and they seldom repeat. A curve without
    noise, such as a model's output, never falls either, and proves nothing.
    """
    weighed = np.flatnonzero(steps.inside & (steps.levels - steps.sizes > 0))[:_STEPS_WEIGHED]
    if np.count_nonzero(steps.sizes[weighed] > 0) < 2:
        return 0.0
    sizes, levels = steps.sizes[weighed], np.maximum(steps.levels[weighed], 1)
    run = np.cumsum(np.diff(weighed, prepend=-2) > 1)
    slope = np.maximum(_local_mean(sizes, run), 0)
    noise, ties = _noise(sizes, levels, slope, run), sizes == 0
    if not (noise.is_there or _stalls(sizes)):
        return 0.0
    # Counts of events are never steadier than Poisson's, and real ones are seldom as steady.
    steadiness = noise.freedom / 2 * (noise.dispersion - 1 - np.log(noise.dispersion))
    steadiness *= noise.is_there and noise.dispersion < 0.3
    extra = 0.0 if noise.is_poisson else _EXTRA_NOISE
    spread = np.sqrt(2 * (levels + (extra * levels) ** 2))
    falling = np.clip(1 / (1 + np.exp(np.minimum(1.7 * (slope + 0.5) / spread, 30))), _REVISED, 1)
    repeating = np.minimum(0.4 / spread, 0.5)
    revising = np.where(-sizes > 0.1 * (levels - sizes) + 1, _REVISED / 5, _REVISED)
    odds = np.select(
        [sizes < 0, ties],
        [
            np.minimum(np.log(revising / falling), -1.5),
            np.log(np.maximum(ties.mean() / repeating, 1)),
        ],
        np.log((1 - _REVISED) / (1 - falling)),
    )
    # Copied counts repeat in files of new counts too, so that one tie proves only so much.
    return float(np.minimum(odds, np.where(levels < _SMALL_RISE, 0.5, 0.7)).sum() + steadiness)


def _stalls(sizes: np.ndarray) -> bool:
    """Whether a curve comes to rest, or steps up at uneven times, unlike a rounded smooth rise."""
    moves = np.flatnonzero(sizes)
    waits = np.diff(moves)
    if len(sizes) - moves[-1] > max(7, 3 * waits.max()) and len(moves) >= 3:
        return True
    if np.mean(sizes == 0) < 0.5:
        return False
    if len(waits) < 3:
        return bool(sizes.max() <= _SMALL_RISE and np.mean(sizes == 0) > 0.85)
    return bool(np.sum(np.abs(np.diff(waits, 2)) > 2) >= min(2, len(waits) - 2))


class _Noise(NamedTuple):
    """How a curve scatters about its trend.

    Attributes:
        is_there: whether it is rougher than rounding makes it.
        dispersion: its variance as a share of Poisson's, which has `freedom` degrees of freedom.
        is_poisson: whether that share is near 1 all along the curve.
    """

    is_there: bool = False
    dispersion: float = 1.0
    freedom: float = 0.0
    is_poisson: bool = True


def _noise(sizes: np.ndarray, levels: np.ndarray, slope: np.ndarray, run: np.ndarray) -> _Noise:
    """A fourth difference has 70 times the variance of counts, or 20 times that of their rises."""
    whole = run[3:] == run[:-3]
    if whole.sum() < 3:
        return _Noise()
    fourth = np.diff(sizes, 3)[whole]
    rough = np.mean(np.minimum(fourth**2 / (20 * slope[1:-2][whole] + 12), 4)) > 0.3
    alternates = np.mean(fourth[1:] * fourth[:-1] < 0) > 0.3 * np.mean(fourth != 0)
    shares = np.minimum(fourth**2 / (70 * levels[1:-2][whole]), 10)
    stretches = np.array([one.mean() for one in np.array_split(shares, max(len(shares) // 15, 1))])
    return _Noise(
        bool(rough and alternates and np.abs(sizes - slope).max() > 1),
        max(float(shares.mean()), 0.01),
        len(fourth) / 2.5,
        bool(np.mean((stretches > 0.15) & (stretches < 3)) > 0.8),
    )


def _local_mean(values: np.ndarray, run: np.ndarray, reach: int = 2) -> np.ndarray:
    sums, numbers = values.copy(), np.ones(len(values))
    for shift in range(1, reach + 1):
        same = run[shift:] == run[:-shift]
        sums[shift:] += values[:-shift] * same
        sums[:-shift] += values[shift:] * same
        numbers[shift:] += same
        numbers[:-shift] += same
    return sums / numbers


def _note_odd_regions(rows: Rows, stream: str, steps: _Steps, notes: list[Repair]) -> None:
    """A file of new counts may have taken some regions from a source of running totals."""
    if len(rows.names) < 2 or not len(steps.sizes):
        return
    starts = np.append(0, np.flatnonzero(~steps.inside))
    falls = np.add.reduceat(steps.sizes < 0, starts, dtype=np.int32)
    stops = np.append(starts[1:], len(steps.sizes))
    suspects = np.flatnonzero((falls <= 0.03 * (stops - starts)) & (stops - starts >= _LONG_RISE))
    seen = np.flatnonzero(np.isfinite(rows.counts[stream])) if suspects.size else suspects
    for own in (slice(starts[index], stops[index]) for index in suspects.tolist()):
        if (
            np.count_nonzero(steps.sizes[own] > 0)
            < 10 * np.count_nonzero(steps.sizes[own] < 0) + 10
        ):
            continue
        alone = replace(
            steps, levels=steps.levels[own], sizes=steps.sizes[own], inside=steps.inside[own]
        )
        if _log_odds(alone) >= 2 * _CONVINCING:
            name = rows.names[rows.region[seen[own.stop]]]
            message = (
                f"The {stream} of {quoted(name)} look cumulative, unlike those of other regions. "
                "If they are, read it apart with --where and --cumulative."
            )
            notes.append(Repair("looks_cumulative", message, name))
