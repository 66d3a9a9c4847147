"""Moving windows against the fixed sum on real series, and their cost as counts and days grow."""

import jax
import numpy as np

import jaxepi
from benchmarks.harness import ROOT, Record, best_of, main, shared
from jaxepi import inar
from jaxepi.inar.process import as_chain
from jaxepi.numerics import filtering
from jaxepi.numerics.filtering import States, ladder
from jaxepi.numerics.padding import pad

TABLES = ("spain_provinces", "spain_three_regions", "andalucia", "galicia")

METHOD = """\
Agreement: every Spanish series and the bundled daily ones, at the default model's first starting \
point, which leaves real counts far in the tails. The fixed sum runs to 2,047, or to 8,191 for \
Madrid and Barcelona. The window starts at 512 and doubles until the value settles, as in a fit. \
Cost: one value and gradient on simulated waves with half of the cases reported, at the window \
that a fit would start with."""


def agreement(record):
    counts = [jaxepi.read(shared(f"data/tidy/{name}.csv")) for name in TABLES]
    counts += [jaxepi.read(path) for path in sorted(ROOT.glob("examples/data/*_19??.csv"))]
    counts += [jaxepi.read(ROOT / "examples/data/sars_hong_kong_2003.csv")]
    model, value, gaps = jaxepi.HiddenINAR(reporting="1"), jax.jit(filtering.log_likelihood), []
    for series in (series for table in counts for series in table.values()):
        data = model.prepare(model.fitted_part(series))
        chain = model.chain(model.starts(data)[0], data)
        chain = jax.tree.map(lambda x: pad(np.asarray(x)[:128], 128, 0) if np.ndim(x) else x, chain)
        top = 2048 if np.nanmax(series.cases) < 500 else 8192
        moving = [value(chain, States(width, None)) for width in (512, 1024)]
        while abs(moving[-1] - moving[-2]) > 1e-7:
            moving.append(value(chain, States(512 << len(moving), None)))
        gaps.append(abs(float(moving[-1] - value(chain, States(top, np.asarray(top - 1))))))
    worst = np.max(gaps)
    record.add(
        f"Largest difference on {len(gaps)} real series", f"{worst:.0e}", "1e-6", worst < 1e-6
    )


def wave(peak, days):
    """A call for the value and gradient, with the largest hidden count and the window."""
    shape = np.sin(np.pi * np.arange(1, days + 1) / 77) ** 2
    params = inar.Params(0.7, 0.3 * peak * shape + 1, 0.8, 0.5, 0.01)
    cases, hidden = inar.simulate(jax.random.key(0), params, days)
    largest = float(hidden.max())
    states = ladder.states_for(largest, np.sqrt(largest))
    gradient = jax.value_and_grad(lambda p: filtering.log_likelihood(as_chain(p, cases), states))
    call = jax.jit(gradient)
    value = call(params)[0]
    wider = jax.jit(filtering.log_likelihood)(as_chain(params, cases), ladder.wider(states))
    return (
        lambda: call(params),
        f"{largest:,.0f} hidden, {days} days, window {states.width:,}",
        abs(value - wider),
    )


def run():
    jax.config.update("jax_enable_x64", True)
    record = Record("Big counts: hidden INAR", METHOD)
    agreement(record)
    waves = {"base": wave(5_000, 77), "counts": wave(50_000, 77), "days": wave(5_000, 770)}
    times = best_of({name: call for name, (call, _, _) in waves.items()}, rounds=3)
    for name, (_, label, error) in waves.items():
        record.add(label, f"{1e3 * times[name]:,.0f} ms; doubling the window changes {error:.0e}")
    for name, limit in (("counts", 30), ("days", 12)):
        ratio = times[name] / times["base"]
        record.add(
            f"Ten times the {name}",
            f"{ratio:.1f} times the time",
            f"at most {limit}",
            ratio <= limit,
        )
    return record


if __name__ == "__main__":
    main(run)
