"""From the grid of all regions to one clean `Series` for each."""

import numpy as np

from jaxepi.data.cells.numbers import WITHHELD
from jaxepi.data.cleaning import Rules, clean, clean_plain_series
from jaxepi.data.counts import Series
from jaxepi.data.errors import InputError
from jaxepi.data.history import History
from jaxepi.data.notes import Repair, counted, quoted
from jaxepi.data.options import ReadOptions
from jaxepi.data.rows import Rows
from jaxepi.data.series import population_columns, population_in, whole_sums
from jaxepi.data.spacing import Spacing
from jaxepi.data.steps.findings import describe


def assemble(
    grid: Rows,
    spacing: Spacing,
    first_days: np.ndarray,
    options: ReadOptions,
    notes: list[Repair],
    has_reports: bool,
) -> list[Series]:
    """`first_days` has, for each of `grid.names`, the first day to keep."""
    starts = grid.region_starts()
    stops = np.append(starts[1:], len(grid))
    kept = grid.day >= first_days[grid.region[starts]].repeat(stops - starts)
    skipped = np.diff(np.flatnonzero(~kept).searchsorted([*starts, len(grid)])).tolist()
    dates = grid.day.view("datetime64[D]") if grid.calendar.dated else grid.day
    reported = grid.counts
    for values in reported.values():
        values[values == WITHHELD] = np.nan
    _note_fractions(grid, reported, kept, notes)
    covariates = {name: _narrowest(values, kept) for name, values in grid.covariates.items()}
    rules = {
        stream: Rules(
            stream in options.cumulative_streams,
            stream == "occupancy",
            options.missing,
            options.revisions,
            options.spikes,
            options.sums is not False or stream in grid.spans,
        )
        for stream in reported
    }
    plain = {stream: clean_plain_series(v, starts, rules[stream]) for stream, v in reported.items()}
    masks = _masks(grid, spacing, options, notes)
    always_looks_ahead = {
        stream: rule.cumulative or rule.spikes == "mask" or has_reports
        for stream, rule in rules.items()
    }
    codes = grid.region[starts].tolist()
    populations = population_columns(covariates)

    result = []
    for index, (start, stop) in enumerate(zip(starts.tolist(), stops.tolist(), strict=True)):
        region, first = grid.names[codes[index]], skipped[index]
        if start + first == stop:
            continue
        masked = tuple(masks.get(region, ()))
        counts, earlier, dependent, spans = {}, {}, {}, {}
        given = {stream: lengths[start:stop] for stream, lengths in grid.spans.items()}
        for stream, (values, troubled) in plain.items():
            own, rule, looks_ahead = values[start:stop], rules[stream], always_looks_ahead[stream]
            if masked or troubled[index]:
                cleaned = clean(reported[stream][start:stop], rule, masked, given.get(stream))
                notes += describe(region, stream, dates[start:stop], first, cleaned, rule)
                own, total = cleaned.counts, cleaned.total_before(first)
                looks_ahead |= bool(cleaned.falls)
                if stream in given or cleaned.lumps:
                    spans[stream] = cleaned.spans[first:]
            else:
                total = float(own[:first].sum()) if first else 0.0
            if looks_ahead:
                dependent[stream] = own
            counts[stream] = own[first:]
            if total and stream != "occupancy":
                earlier[stream] = total
        history = None
        if dependent:
            originals = {stream: reported[stream][start:stop] for stream in dependent}
            history = History(originals, rules, dependent, masked, first, given)
        window = slice(start + first, stop)
        own_covariates = {name: values[window] for name, values in covariates.items()}
        population = populations and population_in(
            {populations[0]: covariates[populations[0]][start:stop]}
        )
        if spans:
            counts, spans = whole_sums(counts, spans)
        result.append(
            Series(
                region,
                dates[window],
                spacing,
                counts,
                own_covariates,
                earlier,
                history,
                population or None,
                spans=spans,
            )
        )
    return result


def _narrowest(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Whole numbers become integers, so that a formula's levels read 2 and not 2.0."""
    if values.dtype == object:
        return values
    whole = (np.abs(values) < 2**53) & (values == np.round(values))
    return np.where(whole, values, 0).astype(np.int64) if np.all(whole | ~kept) else values


def _note_fractions(
    grid: Rows, reported: dict[str, np.ndarray], kept: np.ndarray, notes: list[Repair]
) -> None:
    for stream, values in reported.items():
        if (found := np.flatnonzero((values > np.floor(values)) & kept)).size:
            first = found[0]
            message = (
                f"The {stream} hold {counted(found.size, 'fraction')}, such as {values[first]:g} "
                f"in row {grid.number[first]}. Models of whole counts will refuse them. If the "
                "mark separates thousands, give --decimal."
            )
            notes.append(Repair("fractions", message))


def _masks(
    grid: Rows, spacing: Spacing, options: ReadOptions, notes: list[Repair]
) -> dict[str, list[int]]:
    """For each region, the positions that `--mask [REGION:]DATE` names."""
    if options.mask is None:
        return {}
    is_list = np.iterable(options.mask) and not isinstance(options.mask, str)
    starts = grid.region_starts()
    masks: dict[str, list[int]] = {}
    for item in options.mask if is_list else [options.mask]:  # type: ignore[union-attr]
        region, _, date = item.rpartition(":") if isinstance(item, str) else ("", "", item)
        day = grid.calendar.option(date, "--mask")
        length = 7 if options.aggregate else 1
        dated = np.flatnonzero((grid.day <= day) & (day < grid.day + length))
        cells = [cell for cell in dated if region in ("", grid.names[grid.region[cell]])]
        if not cells:
            raise InputError(
                f"--mask {quoted(str(item))} names no period of the data, which are by "
                f"{spacing.label}. Write DATE or REGION:DATE."
            )
        for cell in cells:
            start = starts[np.searchsorted(starts, cell, "right") - 1]
            masks.setdefault(grid.names[grid.region[cell]], []).append(int(cell - start))
        label = grid.calendar.label(day)
        message = f"Masked {label} as unobserved in {region or 'every region'}."
        notes.append(Repair("masked", message, region or None, label))
    return masks
