"""The data sets by name. Downloads only ever reach a loopback server that the test starts."""

import functools
import hashlib
import http.server
import io
import json
import socket
import threading

import pandas as pd
import pytest

from jaxepi import datasets
from jaxepi.data import InputError, read
from jaxepi.datasets import files

TIDY = [
    "spain_three_regions", "andalucia", "galicia", "spain_provinces", "bc_northern",
    "spain_national", "france_hospitals", "mexico_cumulative",
]  # fmt: skip
CONTENT = (
    b"Date,Country,Confirmed,Recovered,Deaths\n2020-01-22,Utopia,3,0,0\n2020-01-23,Utopia,7,1,0\n"
)


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    """An empty cache, and a mirror on a port that this test holds and does not listen on."""
    monkeypatch.delenv("JAXEPI_DATA_DIR", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(files.platformdirs, "user_cache_path", lambda _: tmp_path / "cache")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("JAXEPI_DATA_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        yield


@pytest.fixture
def raw_folder(monkeypatch, shared):
    monkeypatch.setenv("JAXEPI_DATA_DIR", str(shared("data/raw")))


@pytest.fixture
def served(monkeypatch, tmp_path):
    """A made-up upstream file for `countries`, at its pinned address on a loopback mirror."""
    digest = hashlib.sha256(CONTENT).hexdigest()
    source = files.Source("countries-aggregated.csv", "o/r", "abc", "a b/c.csv", digest, "", None)
    monkeypatch.setitem(files.sources(), source.file, source)
    path = tmp_path / "mirror/o/r/abc/a b/c.csv"
    path.parent.mkdir(parents=True)
    path.write_bytes(CONTENT)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "mirror")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("JAXEPI_DATA_URL", f"http://127.0.0.1:{server.server_port}/")
        yield path
        server.shutdown()


@pytest.mark.parametrize("name", TIDY)
def test_recipes_reproduce_the_tidy_tables(cli, raw_folder, shared, name):
    path = shared(f"data/tidy/{name}.csv")
    run = cli("datasets", name)
    ours, theirs = (pd.read_csv(t, keep_default_na=False) for t in (io.StringIO(run.stdout), path))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-12)
    assert datasets.describe(name).credit in run.stderr
    counts, expected = datasets.load(name), read(path, cumulative=name == "mexico_cumulative")
    pd.testing.assert_frame_equal(counts.to_frame(), expected.to_frame(), rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "regions", "periods"),
    [("bc_regions", 5, 32), ("canada", 15, 90), ("countries", 188, 210)],
)
def test_the_larger_sets_are_complete(raw_folder, name, regions, periods):
    counts = datasets.load(name)
    assert [len(series) for series in counts.values()] == [periods] * regions
    assert not counts.to_frame().isna().any(axis=None)


def test_the_pins_are_the_published_ones(shared):
    published = json.loads(shared("data/sources.json").read_text())
    assert [vars(source) for source in files.sources().values()] == published


def test_load_takes_the_options_of_read(raw_folder):
    series = datasets.load("mexico_cumulative", start="2020-03-10", end="2020-04-12")["all"]
    assert series.earlier_totals["cases"] + series.cases.sum() == 4661


def test_bundled_examples_need_no_download(cli, bundled):
    names = [name for name in datasets.names() if datasets.describe(name).bundled]
    assert sorted(names) == sorted(path.stem for path in bundled.glob("*.csv"))
    for name in names:
        assert datasets.load(name).digest == read(bundled / f"{name}.csv").digest
        assert cli("datasets", name, "--out", "copy.csv").status == 0
        assert read("copy.csv").digest == datasets.load(name).digest


def test_the_list_has_every_name_and_an_unknown_name_is_refused(cli):
    listing = cli("datasets").stdout
    assert all(name in listing for name in datasets.names())
    run = cli("datasets", "../secrets")
    assert run.status == 2 and "galicia" in run.stderr


def test_a_download_is_checked_and_then_cached(served):
    assert datasets.load("countries")["Utopia"].cases.tolist() == [3, 4]
    served.unlink()
    assert datasets.load("countries")["Utopia"].cases.tolist() == [3, 4]


def test_an_altered_download_is_refused_and_not_kept(served, tmp_path):
    served.write_bytes(CONTENT.replace(b",7,", b",8,"))
    with pytest.raises(InputError, match="SHA-256"):
        datasets.load("countries")
    assert not list((tmp_path / "cache").rglob("*.csv"))


def test_offline_the_message_says_what_to_put_where(cli, tmp_path):
    run = cli("datasets", "galicia")
    assert run.status == 2
    assert files.sources()["InfectadosPorFecha.csv"].url in run.stderr
    assert str(tmp_path / "cache/data/InfectadosPorFecha.csv") in run.stderr
    assert "JAXEPI_DATA_DIR" in run.stderr


def test_the_users_folder_is_checked_and_never_written(served, monkeypatch, tmp_path):
    folder = tmp_path / "raw"
    folder.mkdir()
    monkeypatch.setenv("JAXEPI_DATA_DIR", str(folder))
    with pytest.raises(InputError, match=r"has no 'countries-aggregated\.csv'"):
        datasets.load("countries")
    (folder / "countries-aggregated.csv").write_bytes(b"edited")
    with pytest.raises(InputError, match="not the published file"):
        datasets.load("countries")
    assert [path.read_bytes() for path in folder.iterdir()] == [b"edited"]
