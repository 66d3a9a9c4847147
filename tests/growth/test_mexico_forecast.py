import runpy
from pathlib import Path

import numpy as np
import pytest

import jaxepi

pytestmark = pytest.mark.long

OPTIONS = "--cumulative --start 2020-03-10 --end 2020-04-05 --method nuts --horizon 14"


@pytest.fixture
def forecast(cli, shared):
    def run(*extra):
        file = shared("data/tidy/mexico_cumulative.csv")
        assert cli("growth", file, *OPTIONS.split(), *extra).status == 0
        result = jaxepi.load("jaxepi-result")
        assert result.regions["divergences"][0] == 0
        assert result.regions["r_hat"][0] < 1.02
        assert "set by the prior" in result.regions["message"][0]
        rows = result.forecasts.query("target == 'cumulative_cases'")
        totals = rows.pivot(index="date", columns="quantile", values="value")
        return result, totals.loc[["2020-04-12", "2020-04-19"], [0.025, 0.5, 0.975]].to_numpy()

    return run


def test_default_intervals_hold_what_was_observed(forecast):
    _, totals = forecast()
    assert (totals[:, 0] < [4661, 8261]).all()
    assert (totals[:, 2] > [4661, 8261]).all()


def test_paper_mode_matches_the_report_and_quadrature(forecast, reference):
    result, totals = forecast("--paper", "--origin", "2020-02-28", "--population", "127000000")
    np.testing.assert_allclose(totals[:, 1], [6287, 17477], rtol=0.1)
    exact = reference("growth")["quadrature"]["report"]
    np.testing.assert_allclose(totals, [exact["Apr12"], exact["Apr19"]], rtol=0.08)
    medians = result.estimates.set_index("parameter")["estimate"]
    assert medians["initial_size"] == pytest.approx(7)
    assert medians["growth_rate"] == pytest.approx(exact["r"][1], rel=0.005)
    for name, symbol in (("shape", "a"), ("final_size", "K"), ("dispersion", "alpha")):
        assert medians[name] == pytest.approx(exact[symbol][1], rel=0.08)


def test_the_example_prints_the_published_figures(shared, monkeypatch, capsys):
    monkeypatch.setenv("JAXEPI_DATA_DIR", str(shared("data/raw")))
    runpy.run_path(Path(__file__).parents[2] / "examples/growth_paper.py")["main"](["--quick"])
    assert capsys.readouterr().out.count("1.91 (1.84, 1.98)") == 2
