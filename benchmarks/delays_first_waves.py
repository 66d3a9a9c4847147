"""The delay of cases against deaths in real first waves, and a known delay added to their cases."""

import numpy as np
from scipy.ndimage import uniform_filter1d

import jaxepi
from benchmarks.harness import Record, main, shared
from jaxepi.cli.cache import enable_compilation_cache

ADDED, NAME = 4, "cases_minus_deaths"
RULE = (
    "A first wave is finished once the centred 14-day mean of cases, after the 1,000th case, is "
    "under a quarter of its highest value so far. It ends at the lowest mean before the mean "
    "regains half of that peak, and must hold over 50 deaths."
)


def first_wave_end(series):
    """The number of days up to the end of the first wave, or None if it does not qualify."""
    cases, deaths = (np.nan_to_num(series.counts[name]) for name in ("cases", "deaths"))
    level = uniform_filter1d(cases, 14, mode="reflect")
    peak = np.maximum.accumulate(level)
    fallen = np.flatnonzero((level < peak / 4) & (np.cumsum(cases) > 1000))
    if not fallen.size:
        return None
    later = level[fallen[0] :]
    regained = np.flatnonzero(later > peak[fallen[0]] / 2)
    end = fallen[0] + np.argmin(later[: regained[0] if regained.size else None]) + 1
    return int(end) if deaths[:end].sum() > 50 else None


def halves(counts):
    """Each qualifying country's end of wave. They go to the halves in turn, alphabetically."""
    ends = [(name, end) for name in sorted(counts) if (end := first_wave_end(counts[name]))]
    return {"tuning": dict(ends[::2]), "held-out": dict(ends[1::2])}


def shifted(cases, rng):
    return np.append(np.zeros(ADDED), cases[:-ADDED])


def scattered(cases, rng):
    """Each case gets its own Poisson delay."""
    days = np.repeat(np.arange(len(cases)), np.nan_to_num(cases).astype(int))
    return np.bincount(days + rng.poisson(ADDED, len(days)), minlength=len(cases))[: len(cases)]


WAYS = {"4 days on every case": shifted, "Poisson delays with a mean of 4 days": scattered}


def delayed(wave, delay):
    """Without the recoveries, which cost time and have no say in cases against deaths."""
    cases = delay(wave["cases"], np.random.default_rng(0))
    return {**wave, "cases": cases, "recoveries": 0 * cases}


def fitted(regions):
    """By country: the estimate, its limits and its verdict. No verdict uses the second opinion."""
    counts = jaxepi.Counts.from_arrays(regions, start="2020-01-22")
    result = jaxepi.fit(jaxepi.ReportingDelays(search="draws", draws=1), counts)
    rows = result.estimates.query("parameter == @NAME").set_index("region")
    verdicts = result.tables["delay_verdicts"].query("parameter != @NAME").set_index("region")
    rows = result.regions.set_index("region").join(rows)
    return rows.assign(ok=rows["status"] == "ok", recoveries_ok=verdicts["status"] == "ok")


def add_half(record, label, before, afters):
    ok, widths = before["ok"], before["upper"] - before["lower"]
    record.add(f"{label}: `ok`", f"{ok.sum()} of {len(ok)}", "at least a third", 3 * ok.mean() >= 1)
    record.add(
        f"{label}: intervals of those `ok`",
        f"a median {widths[ok].median():.1f} days wide; {(widths[ok] <= 10).sum()} within 10 days",
    )
    record.add(f"{label}: `ok` for recoveries too", f"{before['recoveries_ok'].eq(True).sum()}")
    for way, after in afters.items():
        errors = (after["estimate"] - before["estimate"] - ADDED).abs()[before.index]
        median, near = errors.fillna(np.inf).median(), errors[ok] <= 2
        record.add(f"{label}, {way}: median error", f"{median:.2f} days", "at most 1", median <= 1)
        found = f"{near.sum()} of {len(near)}", "nine in ten", near.mean() >= 0.9
        record.add(f"{label}, {way}: within 2 days when `ok`", *found)


def run():
    enable_compilation_cache()
    record = Record(
        "Reporting delays: first waves",
        f"The default model on the Johns Hopkins countries, to the end of each first wave. {RULE} "
        "A delay is then added to the real cases, and the error is how far the change in "
        f"`{NAME}` is from 4 days. The median is over all countries, and `ok` is the verdict "
        "before the delay. The model, its priors and its thresholds were tuned on every other "
        "country in alphabetical order, and never on the held-out half.",
    )
    counts = jaxepi.read(shared("data/raw/countries-aggregated.csv"), cumulative=True)
    tuning, held_out = halves(counts).values()
    waves = {name: counts[name].as_of(end).counts for name, end in (tuning | held_out).items()}
    before = fitted(waves)
    afters = {
        way: fitted({name: delayed(wave, delay) for name, wave in waves.items()})
        for way, delay in WAYS.items()
    }
    for label, names in {"Held out": held_out, "Tuning half": tuning, "All": waves}.items():
        add_half(record, label, before.loc[list(names)], afters)
    return record


if __name__ == "__main__":
    main(run)
