"""The examples that no method's tests run."""

import json
import re
import runpy

import numpy as np
import pytest

import jaxepi
from tests.conftest import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def example(monkeypatch, capsys, tmp_path):
    def run(name):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr("sys.argv", [name, "--quick"])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_a_model_in_under_40_lines_gets_a_result_and_a_report(example, tmp_path):
    example("own_model.py")
    assert len((ROOT / "examples" / "own_model.py").read_text().splitlines()) < 40
    peaks = jaxepi.load("bell-curve").estimates.query("parameter == 'peak_period'")
    assert peaks["estimate"].between(9, 16).all()
    assert "peak_period" in (tmp_path / "bell-curve" / "report.html").read_text("utf-8")


@pytest.mark.long
def test_a_likelihood_works_inside_optax_and_numpyro(example):
    found = re.findall(r"\[(.*)\]", example("inside_numpyro_and_optax.py"))
    np.testing.assert_allclose(
        [np.array(f.split(), float) for f in found], [[0.6, 0.5, 0.3]] * 2, atol=0.15
    )


def test_the_inar_paper(example, shared, monkeypatch):
    monkeypatch.setenv("JAXEPI_DATA_DIR", str(shared("data/raw")))
    assert re.search(r"Viterbi total +3370\.0+ +3432\.0+", example("inar_paper.py"))


@pytest.mark.long
def test_the_gpu_notebook_fits_and_times_on_whatever_devices_there_are(monkeypatch):
    monkeypatch.setenv("JAXEPI_NOTEBOOK_REGIONS", "4")
    notebook = json.loads((ROOT / "examples" / "gpu_against_cpu.ipynb").read_text("utf-8"))
    names = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            assert not cell["outputs"]
            exec("".join(cell["source"]), names)
    assert names["times"].shape == (2, len(names["devices"]))
    assert (names["agreement"].loc["regions fitted"] == 4).all()
    sizes = names["results"]["cpu"].estimates.query("parameter == 'final_size'")["estimate"]
    np.testing.assert_allclose(sizes, names["size"][:, 0], rtol=0.25)


def test_an_estimates_derivatives_are_what_refitting_gives(monkeypatch):
    monkeypatch.setattr("sys.argv", ["example", "--quick"])
    names = runpy.run_path(str(ROOT / "examples" / "many_regions_in_jax.py"))
    fit, counts, extra = names["fit"], names["counts"], np.arange(60) == 30
    np.testing.assert_allclose(names["estimates"], names["sizes"][:, 0], rtol=0.15)
    by_count = (fit(counts + extra, 0.05)[0] - fit(counts - extra, 0.05)[0]) / 2
    by_dispersion = (fit(counts, 0.0505)[0] - fit(counts, 0.0495)[0]) / 0.001
    np.testing.assert_allclose(names["by_count"][:, 30], by_count, rtol=0.01)
    np.testing.assert_allclose(names["by_dispersion"], by_dispersion, rtol=0.01)
