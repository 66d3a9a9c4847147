"""The page in headless Chromium."""

import re
import shutil

import numpy as np
import pytest

from jaxepi.data import Repair, Spacing
from jaxepi.report import page as page_module
from jaxepi.report import render_report
from jaxepi.report.methods import inar
from tests.report.made_up import AWKWARD_NAMES, made_up_result, numbered

pytestmark = pytest.mark.slow
playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=60_000)

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
NAMES = ".regions tbody td:first-child"


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("Chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a page from a file. The test fails if it logs an error or asks for anything else."""
    trouble, pages = [], []

    def open_page(text, width=1100, **options):
        path = tmp_path / "report.html"
        path.write_text(text, encoding="utf-8")
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True, **options)
        pages.append(page)
        page.set_default_timeout(60_000)
        page.on("pageerror", trouble.append)
        page.on("console", lambda message: trouble.append(message.text))
        own = (path.as_uri(), "data:")
        page.on("request", lambda r: r.url.startswith(own) or trouble.append(r.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not trouble


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.delattr(inar, "draw")


@pytest.fixture(scope="module")
def forty():
    return render_report(made_up_result(numbered(40)))


def drawn_counts(page):
    """The reported points of the viewer's first chart, read off against its own axis labels."""
    chart = page.locator(".viewer .plot").first
    expect(chart).to_be_visible()
    labels = chart.locator(".level").evaluate_all(
        "all => all.map(label => [+label.getAttribute('y'), +label.textContent.replace(/,/g, '')])"
    )
    heights = re.findall(r" ([\d.]+)h0", chart.locator(".dots").last.get_attribute("d"))
    return np.polyval(np.polyfit(*np.array(labels).T, 1), np.array(heights, float))


def test_the_table_searches_filters_and_sorts(visit, forty):
    page = visit(forty)
    expect(page.locator(NAMES)).to_have_count(15)
    page.get_by_role("button", name="Show all").click()
    expect(page.locator(NAMES)).to_have_count(40)
    by_share = page.get_by_role("button", name="Share of cases reported")
    by_share.click()
    by_share.click()
    names = page.locator(NAMES).all_inner_texts()
    assert names[:3] == ["region 39", "region 38", "region 37"]
    assert names[30:] == [f"region {n}" for n in range(4, 41, 4)]
    page.get_by_role("button", name=re.compile("^Region")).click()
    assert page.locator(NAMES).all_inner_texts()[8:11] == ["region 9", "region 10", "region 11"]
    page.get_by_label("Search regions").fill("ION 3")
    page.get_by_label("Verdict").select_option("weak")
    expect(page.locator(NAMES)).to_have_text(["region 30", "region 34", "region 38"])
    expect(page.locator(".shown")).to_have_text("3 of 40 regions match.")
    page.get_by_role("button", name="Draw every region").click()
    expect(page.locator(".viewer .card.weak .plot")).to_have_count(6)


def test_any_region_opens_from_the_table_with_its_verdict(visit, forty):
    page = visit(forty)
    page.locator(NAMES).get_by_text("region 2", exact=True).click()
    card = page.locator(".viewer .card")
    expect(card).to_contain_text("region 2 weak")
    expect(card).to_contain_text("The data do not settle this.")
    expect(card).to_be_in_viewport()
    card.locator("summary").click()
    expect(card.get_by_role("row", name="all reported")).to_contain_text("104.0")
    for _ in range(2):
        page.get_by_role("button", name="Next").click()
    expect(card).to_contain_text("region 4 skipped")
    expect(card.locator(".dots")).to_have_count(1)


@pytest.mark.parametrize(
    ("start", "spacing", "label"),
    [
        ("2020-03-02", None, "Mar 2020"),
        ("1918-01-01", Spacing("month"), "1919"),
        (101, None, "110"),
    ],
)
def test_a_chart_shows_the_counts_and_leaves_out_gaps(visit, no_figures, start, spacing, label):
    result = made_up_result({"a": "ok"}, start=start, spacing=spacing)
    cases = result.counts["a"].cases
    cases[[3, 17]] = np.nan
    page = visit(render_report(result))
    np.testing.assert_allclose(drawn_counts(page), cases[~np.isnan(cases)], atol=0.3)
    assert any(label in text for text in page.locator(".viewer .date").all_text_contents())


def test_averaged_curves_say_so(visit, no_figures, monkeypatch):
    monkeypatch.setattr(page_module, "_CHART_VALUES", page_module._VALUES_FOR_TEXT + 80)
    result = made_up_result({"a": "ok"}, horizon=0)
    page = visit(render_report(result))
    means = result.counts["a"].cases.reshape(-1, 3).mean(axis=1)
    np.testing.assert_allclose(drawn_counts(page), means, atol=0.3)
    expect(page.locator(".viewer")).to_contain_text("the mean of 3 periods")


def test_an_unbounded_band_is_cut_off_and_said_to_be(visit, no_figures):
    result = made_up_result({"a": "weak"})
    result.series.loc[result.series["quantity"] == "true_cases", "upper"] = np.inf
    page = visit(render_report(result))
    np.testing.assert_allclose(drawn_counts(page), result.counts["a"].cases, atol=0.6)
    expect(page.locator(".viewer")).to_contain_text("pass beyond the chart")


def test_names_stay_text(visit):
    repairs = [Repair("revision", name, name) for name in AWKWARD_NAMES]
    result = made_up_result(dict.fromkeys(reversed(AWKWARD_NAMES), "weak"), repairs=repairs)
    result.run["command"] = result.run["input"]["source"] = AWKWARD_NAMES[1]
    page = visit(render_report(result))
    expect(page.locator(NAMES)).to_have_text(AWKWARD_NAMES[::-1])
    page.get_by_role("button", name="Draw every region").click()
    expect(page.locator(".viewer h4")).to_have_text([f"{n} weak" for n in AWKWARD_NAMES[::-1]])
    assert page.evaluate("document.images.length") == 3
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    page.get_by_label("Search regions").fill("cote")
    expect(page.locator(NAMES)).to_have_text(["Côte d'Ivoire"])


def test_a_phone_needs_no_sideways_scrolling(visit, forty):
    page = visit(forty, width=360)
    expect(page.locator(".viewer .plot").first).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_without_scripts_every_row_and_the_largest_figures_remain(visit, forty):
    page = visit(forty, java_script_enabled=False)
    expect(page.locator(NAMES)).to_have_count(40)
    expect(page.locator(".figure img")).to_have_count(3)
    expect(page.get_by_label("Search regions")).to_be_hidden()


def test_printing_takes_the_whole_table_and_no_controls(visit, forty):
    page = visit(forty, width=680)
    page.evaluate(
        "addEventListener('beforeprint', () => "
        "{ window.printed = document.querySelectorAll('.regions tbody tr').length })"
    )
    assert page.pdf(format="A4").startswith(b"%PDF")
    assert page.evaluate("window.printed") == 40
    expect(page.locator(NAMES)).to_have_count(15)
    page.emulate_media(media="print")
    expect(page.get_by_label("Search regions")).to_be_hidden()
    assert page.evaluate("document.documentElement.scrollWidth") == 680


def test_the_last_of_3000_regions_has_a_figure_in_under_20_megabytes(visit, no_figures):
    result = made_up_result(numbered(3000, ["ok"]), periods=365)
    text = render_report(result)
    assert len(text.encode()) < 20e6
    page = visit(text)
    page.get_by_label("Search regions").fill("2999")
    page.locator(NAMES).get_by_text("region 2999").click()
    expect(page.locator(".viewer h4")).to_have_text("region 2999 ok")
    np.testing.assert_allclose(drawn_counts(page), result.counts["region 2999"].cases, atol=2)
