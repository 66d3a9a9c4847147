"""The page in headless Chromium."""

import re
import shutil

import numpy as np
import pytest

from jaxepi.data import Repair, Spacing
from jaxepi.report import pictures, render_analysis, render_report
from tests.report.made_up import AWKWARD_NAMES, made_up_analysis, made_up_result, numbered

pytestmark = pytest.mark.slow
playwright = pytest.importorskip("playwright.sync_api")
axe = pytest.importorskip("axe_playwright_python.sync_playwright")
expect = playwright.expect
expect.set_options(timeout=30_000)

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
NAMES = ".regions tbody th"
SCREENS = [(1280, 800), (390, 844)]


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

    def open_page(text, width=1100, height=800, **options):
        path = tmp_path / "report.html"
        path.write_text(text, encoding="utf-8")
        page = browser.new_page(
            viewport={"width": width, "height": height}, offline=True, **options
        )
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


@pytest.fixture(scope="module")
def forty():
    return render_report(made_up_result(numbered(40)))


def drawn_counts(page):
    """The bars of the first chart, read off the screen against the chart's own axis labels."""
    chart = page.locator("#answers .plot").first
    labels = chart.locator(".level").evaluate_all(
        """all => all.map(label => [
            label.getScreenCTM().f + label.y.baseVal[0].value, +label.textContent.replace(/,/g, '')
        ])"""
    )
    bars = chart.locator(".bars")
    scale, floor = bars.evaluate("bars => [bars.getScreenCTM().d, bars.getScreenCTM().f]")
    heights = np.array(re.findall(r"v(\d+)", bars.get_attribute("d")), float)
    return np.polyval(np.polyfit(*np.array(labels).T, 1), floor + scale * heights)


def check_first_screens(page):
    """On a laptop and a phone: an answer and a whole chart at once, and no serious fault."""
    for width, height in SCREENS:
        page.set_viewport_size({"width": width, "height": height})
        expect(page.locator(".answer").first).to_contain_text(re.compile(r"\(.*\d.* (to|and) "))
        for part in (".answer", ".chart .plot"):
            expect(page.locator(part).first).to_be_in_viewport(ratio=0.999)
        assert page.evaluate("[scrollY, document.documentElement.scrollWidth]") == [0, width]
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") == width
    found = axe.Axe().run(page).response["violations"]
    serious = [one for one in found if one["impact"] in ("serious", "critical")]
    assert [(one["id"], one["nodes"][0]["html"]) for one in serious] == []


@pytest.mark.parametrize("regions", [1, 6, 140])
def test_the_first_screen_holds_an_answer_and_a_chart(visit, regions):
    page = visit(render_analysis(made_up_analysis(numbered(regions))))
    check_first_screens(page)
    if regions == 6:
        page.get_by_label("Region", exact=True).select_option(label="region 2")
        expect(page.locator(".subject")).to_contain_text("region 2")
        check_first_screens(page)


@pytest.mark.long
def test_so_it_does_for_3000_regions_and_the_last_has_a_chart_in_under_20_mb(visit):
    result = made_up_result(numbered(3000, ["ok", "weak", "ok"]), periods=365)
    text = render_report(result)
    assert len(text.encode()) < 20e6
    page = visit(text)
    check_first_screens(page)
    page.get_by_label("Search regions").fill("2998")
    page.locator(NAMES).get_by_text("region 2998").click()
    expect(page.locator(".subject span")).to_have_text("region 2998")
    expect(page.locator("#infected")).to_contain_text("the mean of 2 periods")
    cases = result.counts["region 2998"].cases
    means = [cases[day : day + 2].mean() for day in range(0, 365, 2)]
    np.testing.assert_allclose(drawn_counts(page), means, atol=2)


def test_the_table_searches_filters_and_sorts(visit, forty):
    page = visit(forty)
    expect(page.locator(NAMES)).to_have_count(15)
    page.get_by_role("button", name="Show all").click()
    expect(page.locator(NAMES)).to_have_count(40)
    expect(page.locator(".regions .spark")).to_have_count(40)
    by_share = page.get_by_role("button", name="Share of cases reported")
    by_share.click()
    by_share.click()
    names = page.locator(NAMES).all_inner_texts()
    assert names[:3] == ["region 39", "region 38", "region 37"]
    assert set(names[30:]) == {f"region {n}" for n in range(4, 41, 4)}
    page.get_by_role("button", name=re.compile("^Region")).click()
    assert page.locator(NAMES).all_inner_texts()[8:11] == ["region 9", "region 10", "region 11"]
    page.get_by_label("Search regions").fill("ION 3")
    page.get_by_label("Verdict").select_option("weak")
    expect(page.locator(NAMES)).to_have_text(["region 30", "region 34", "region 38"])
    expect(page.locator(".shown")).to_have_text("3 of 40 regions match.")
    page.get_by_role("button", name="Open every listed region").click()
    expect(page.locator(".subject span")).to_have_text(["region 30", "region 34", "region 38"])
    expect(page.locator("#answers .plot:visible")).to_have_count(6)
    page.locator(".finding summary").last.click()
    page.get_by_role("link", name="List these regions").last.click()
    expect(page.locator(".shown")).to_have_text("10 of 40 regions match.")


def test_any_region_opens_by_keyboard_with_its_verdict_and_back_returns(visit, forty):
    page = visit(forty)
    page.get_by_role("button", name=re.compile("^Region")).press("Enter")
    page.locator(NAMES).get_by_text("region 2", exact=True).press("Enter")
    expect(page.locator(".subject span")).to_have_text("region 2")
    expect(page.locator("#answers")).to_be_focused()
    answer = page.locator("#infected")
    expect(answer).to_contain_text("weak The data do not settle this.")
    expect(answer.locator(".answer")).to_be_in_viewport()
    answer.locator("summary").press("Enter")
    expect(answer.get_by_role("row", name="all reported")).to_contain_text("104.0")
    for _ in range(2):
        page.get_by_role("button", name="Next region").press("Enter")
    expect(page.locator(".subject span")).to_have_text("region 4")
    expect(answer.locator(".caveat")).to_contain_text("skipped")
    expect(answer.locator("path.bars")).to_have_count(1)
    page.evaluate("history.go(-3)")
    expect(answer).to_contain_text("in 20 of the 40 regions")


@pytest.mark.parametrize(
    ("start", "spacing", "label"),
    [
        ("2020-03-02", None, "Mar 2020"),
        ("1918-01-01", Spacing("month"), "1919"),
        (101, None, "110"),
    ],
)
def test_a_chart_shows_the_counts_and_leaves_out_gaps(visit, start, spacing, label):
    result = made_up_result({"a": "ok"}, start=start, spacing=spacing)
    cases = result.counts["a"].cases
    cases[[3, 17]] = np.nan
    page = visit(render_report(result))
    np.testing.assert_allclose(drawn_counts(page), cases[~np.isnan(cases)], atol=0.3)
    assert page.locator(".gaps").first.get_attribute("d") == "M3-6h1M17-6h1"
    assert any(label in text for text in page.locator("#infected .date").all_text_contents())


def test_a_bar_stands_over_its_own_date(visit):
    page = visit(render_report(made_up_result({"a": "ok"}, start=101)))
    chart = page.locator("#answers .plot").first
    tick = chart.locator(".date", has_text="110").evaluate(
        "label => label.getScreenCTM().e + label.x.baseVal[0].value"
    )
    tenth = chart.locator(".bars").evaluate(
        """bars => new DOMPoint(bars.getPointAtLength(0).x + 9, 0)
            .matrixTransform(bars.getScreenCTM()).x"""
    )
    assert tenth == pytest.approx(tick, abs=0.5)


def test_averaged_curves_say_so(visit, monkeypatch):
    monkeypatch.setattr(pictures, "_MOST_BYTES", 0)
    monkeypatch.setattr(pictures, "_LEAST_ROOM", 160)
    result = made_up_result({"a": "ok"}, horizon=0)
    page = visit(render_report(result))
    means = result.counts["a"].cases.reshape(-1, 3).mean(axis=1)
    np.testing.assert_allclose(drawn_counts(page), means, atol=0.3)
    expect(page.locator("#infected")).to_contain_text("the mean of 3 periods")


def test_an_unbounded_band_is_cut_off_and_said_to_be(visit):
    result = made_up_result({"a": "weak"})
    result.series.loc[result.series["quantity"] == "true_cases", "upper"] = np.inf
    page = visit(render_report(result))
    np.testing.assert_allclose(drawn_counts(page), result.counts["a"].cases, atol=0.6)
    expect(page.locator("#infected")).to_contain_text("pass beyond the chart")


def test_names_stay_text(visit):
    repairs = [Repair("revision", name, name) for name in AWKWARD_NAMES]
    result = made_up_result(dict.fromkeys(reversed(AWKWARD_NAMES), "weak"), repairs=repairs)
    result.run["command"] = result.run["input"]["source"] = AWKWARD_NAMES[1]
    result.tables["models"]["model"] = AWKWARD_NAMES[1]
    page = visit(render_report(result))
    expect(page.locator(NAMES)).to_have_text(AWKWARD_NAMES)
    assert page.evaluate("document.images.length") == 0
    page.get_by_role("button", name="Open every listed region").click()
    expect(page.locator(".subject span")).to_have_text(AWKWARD_NAMES)
    assert page.evaluate("document.images.length") == 0
    page.get_by_label("Search regions").fill("cote")
    expect(page.locator(NAMES)).to_have_text(["Côte d'Ivoire"])


def test_a_small_phone_needs_no_sideways_scrolling(visit, forty):
    page = visit(forty, width=360)
    expect(page.locator(".plot").first).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_without_scripts_every_row_and_the_answers_with_their_charts_remain(visit, forty):
    page = visit(forty, java_script_enabled=False)
    expect(page.locator(NAMES)).to_have_count(40)
    expect(page.locator(".plot:visible")).to_have_count(3)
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
