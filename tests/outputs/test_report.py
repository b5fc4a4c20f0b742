import re
import shutil
import tracemalloc

import geopandas as gpd
import numpy as np
import pytest
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright
from shapely import box

from no2splash.errors import InputError
from no2splash.outputs import plot
from no2splash.outputs.report import write_report
from tests.outputs.results import (
    as_sites,
    explained_forecast,
    grid_panel,
    known_backtest,
    known_forecast,
    track_record,
)

MARKUP = "</script><b id='marked'>A & B</b>"
DESKTOP, PHONE = 1280, 360
SCREENING = "Screening: 3 values were set aside"
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Open a report, and fail the test on any console error or any request beyond the page."""
    pages, problems = [], []

    def visit(path, width=DESKTOP, **options):
        size = {"width": width, "height": 800}
        page = browser.new_page(viewport=size, has_touch=width == PHONE, **options)
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on("request", lambda ask: ask.is_navigation_request() or problems.append(ask.url))
        page.goto(path.as_uri())
        pages.append(page)
        return page

    yield visit
    for page in pages:
        page.close()
    assert problems == []


@pytest.fixture(scope="module")
def full_report(tmp_path_factory):
    panel, path = grid_panel(), tmp_path_factory.mktemp("report") / "report.html"
    filled = panel.assign(filled=(0 * panel["no2"]).astype(int)).copy(deep=True)
    panel["no2"][-5:-3, 2, 1], filled["filled"][-5:-3, 2, 1] = np.nan, 1
    halves = [box(10, 50, 10.4, 50.4), box(10.4, 50, 11.4, 50.4)]
    write_report(
        path,
        panel=panel,
        forecast=explained_forecast(grid_panel()).assign_attrs(notes=f"{SCREENING}. Mend them."),
        backtest=known_backtest(panel, horizon=2),
        track_record=track_record(30),
        filled=filled,
        boundary=gpd.GeoDataFrame({"name": ["West End", "Eastside"]}, geometry=halves, crs=4326),
        today="2024-02-29",
    )
    return path


def press(page, selector):
    """With a finger on a phone, and with the mouse elsewhere."""
    target = page.locator(selector)
    (target.tap if page.viewport_size["width"] == PHONE else target.click)()


def answer(page):
    return " ".join(page.inner_text(".answers .shown").split())


def fill(page, cell):
    return page.get_attribute(f"[data-cell='{cell}']", "fill")


def first_link(page):
    return page.locator("#links tbody tr").first.locator("td").all_inner_texts()[1:]


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_first_screen_says_how_bad_where_and_how_sure(visit, full_report, width):
    page = visit(full_report, width)
    for statement in (
        "Forecast for tomorrow, Friday 1 March 2024",
        "Higher than usual for March, most of all in the west near Bad Neustadt an der Saale; "
        "light wind from the west.",
        "25% above the usual 43",
        "Typically off by ±2 µmol m⁻²",  # The track record's, which is long enough.
    ):
        assert statement in answer(page)
    for part in (".simulated", ".answers", ".alert", "#map", "#legend"):
        room = page.locator(part).bounding_box()
        assert room["y"] + room["height"] <= 800
    assert "Implausible data were set aside" in page.inner_text(".alert")
    assert f"{SCREENING}. Mend them" in page.inner_text(".notes")
    assert not re.search(r"SPLASH|PVAR|\bp\s[=<]|WHO", page.inner_text("#answer"))
    assert page.locator("#notes").bounding_box()["y"] > 800
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert full_report.stat().st_size < 3e6


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_day_the_layer_and_the_place_can_be_chosen(visit, full_report, width):
    page = visit(full_report, width)
    legend, frame = page.inner_text("#legend .classes"), page.locator("#map").bounding_box()
    press(page, ".timeline label:has([value='6'])")
    assert "Saturday 2 March 2024 Much lower than usual" in answer(page)
    assert "strong wind from the north" in answer(page)
    assert "Typically off by ±4 " in answer(page)  # This horizon's, from the forecast itself.
    assert "made 2 days ahead" in page.inner_text("#trust .shown")
    assert page.inner_text(".why.shown dl").split()[2::3][:2] == ["107", "−80"]
    assert page.inner_text("#legend .classes") == legend
    assert page.locator("#map").bounding_box() == frame

    colours = {fill(page, 15)}
    for layer, pin in (
        ("Against usual", "−150 µmol"),
        ("Chance", "2%"),
        ("Uncertainty", "±10 µmol"),
    ):
        press(page, f".layers label:has-text('{layer}')")
        assert pin in page.inner_text(".pin")
        colours.add(fill(page, 15))
    assert len(colours) == 4

    press(page, "[data-cell='15']")
    assert page.inner_text("#summary") == (
        "2 Mar: 150 µmol m⁻², likely 140 to 160. Usual is 301. The chance of passing 451 is 2%."
    )
    assert page.locator("#series circle").count() == 35 + 2
    assert first_link(page) == ["14 km E", "+0.700", "100%"]
    hot, east, north = (page.locator(f"[data-cell='{n}']").bounding_box() for n in (15, 16, 22))
    arrow = page.locator("#arrows g").last.bounding_box()
    assert hot["x"] < arrow["x"] < east["x"] < arrow["x"] + arrow["width"]
    assert north["y"] < hot["y"]
    assert hot["width"] / hot["height"] == pytest.approx(2 * np.cos(np.radians(50.2)), rel=0.01)
    page.select_option("#link-kind", "A target")
    assert first_link(page) == ["14 km W", "+0.200", "100%"]

    press(page, ".timeline label:has([value='0'])")
    assert "Observed and filled: Sunday 25 February" in answer(page)
    assert "filled in" in page.inner_text("#summary")
    assert page.get_attribute(".hatched", "d").count("M") == 1
    assert page.is_checked("[value=value]") and page.is_disabled("[value=chance]")


def test_the_keyboard_and_the_play_button_work(visit, full_report):
    page = visit(full_report)
    page.clock.install()
    page.press("[name=day]:checked", "ArrowLeft")
    assert "Observed: today, Thursday 29 February" in answer(page)
    for key in ("ArrowUp", "ArrowRight", "ArrowUp"):  # The first takes the cell with the pin.
        page.press("#map svg", key)
    assert page.inner_text("#place-position") == "50.35°N 10.50°E"
    wide = page.locator("[data-cell='23']").bounding_box()["width"]
    page.press("#map svg", "+")
    assert page.locator("[data-cell='23']").bounding_box()["width"] == pytest.approx(
        2 * wide, rel=0.01
    )
    page.press("#map svg", "Escape")
    assert page.is_hidden("#place")
    page.press("[name=layer]:checked", "ArrowRight")
    assert "above usual" in page.inner_text("#legend")
    page.click("#play")
    assert "1 March" in answer(page)
    page.clock.run_for(1200)
    assert "2 March" in answer(page)


def test_next_day_links_turn_with_the_wind_of_the_day_shown(visit, tmp_path):
    write_report(tmp_path / "report.html", forecast=explained_forecast(grid_panel()))
    page = visit(tmp_path / "report.html")
    page.click("[data-cell='15']")
    assert first_link(page) == ["14 km E", "+1.300"]
    page.click(".timeline label:has([value='1'])")
    assert first_link(page) == ["14 km E", "+0.700"]


@pytest.mark.parametrize("notes", ["", SCREENING])
def test_a_wild_value_blurs_no_other_and_is_a_gap_once_screened(visit, tmp_path, notes):
    panel = grid_panel()
    forecast = known_forecast(panel).assign_attrs(notes=notes).drop_dims("link")
    panel["no2"][-2, 0, 0] = 1e9
    write_report(tmp_path / "report.html", panel=panel, forecast=forecast)
    page = visit(tmp_path / "report.html")
    assert "Highest: 150 " in page.inner_text(".pin")
    page.click(".timeline label:has([value='3'])")
    assert (fill(page, 0) == "transparent") == bool(notes)


def test_districts_are_labelled_and_ranked(visit, full_report):
    page = visit(full_report)
    assert set(page.locator("#names .district").all_text_contents()) == {"West End", "Eastside"}
    assert "Coburg" in page.locator("#names .town").all_text_contents()
    west = 1e6 * grid_panel()["no2"][:, :, :2].mean().item()
    assert page.inner_text("#ranking li").split() == ["West", "End", f"{west:.0f}", "+25%"]
    assert "GSHHG" in page.inner_text("footer") and "GeoNames" in page.inner_text("footer")


def test_without_scripts_there_is_still_the_answer_and_a_map(visit, full_report):
    page = visit(full_report, java_script_enabled=False)
    assert "Higher than usual" in answer(page)
    assert page.is_visible("#map img")


def test_users_text_is_shown_as_text_and_an_old_forecast_is_sound(visit, tmp_path):
    panel = as_sites(grid_panel())
    panel.coords["site_name"] = ("site", [MARKUP] * 16 + [""] * 12)
    panel.attrs = {"source": f"Network {MARKUP}"}
    panel["no2"] = (0.5e6 * panel["no2"]).assign_attrs(units="ug m-3")
    forecast = known_forecast(panel).assign_attrs(notes=f"Note {MARKUP}", requested_model="gmwy")
    write_report(tmp_path / "report.html", forecast=forecast, title=MARKUP)
    page = visit(tmp_path / "report.html")
    page.click("[data-cell='1']")
    assert page.locator("#marked").count() == 0
    assert page.title() == page.inner_text("h1") == MARKUP
    for part in (
        ".answers .shown",
        ".pin",
        "#place-name",
        "#ranking",
        "#links",
        ".notes",
        "footer",
    ):
        assert MARKUP in page.inner_text(part)
    above = int((forecast["no2"][0] > 25).sum())
    assert f"Above the WHO daily guideline of 25 at {above} of 28 sites" in answer(page)
    assert "Likely between" in answer(page)
    text = page.inner_text("body")
    assert "Fallback: this forecast comes from SPLASH, because GMWY" in text
    assert not re.search("Copernicus|Simulated|column|NaN|nan|undefined|Chance", text)


def test_a_backtest_of_one_baseline_is_reported_with_the_copernicus_credit(visit, tmp_path):
    panel = grid_panel()
    panel.attrs = {"source": "Sentinel-5P TROPOMI"}
    write_report(tmp_path / "report.html", backtest=known_backtest(panel, {"const": 1e-5}))
    page = visit(tmp_path / "report.html")
    assert "Contains modified Copernicus Sentinel data 2024" in page.inner_text("footer")
    assert answer(page).startswith("Observed: Thursday 29 February 2024")
    assert page.locator("#interactions").count() == 0
    assert "Add const and level" in page.inner_text("#skill")


def test_one_empty_cell_in_the_ocean_still_makes_a_page(visit, tmp_path):
    panel = np.nan * grid_panel(1, 1, days=3, hot=(0, 0), west=179.95, south=-50)
    write_report(tmp_path / "report.html", panel=panel)
    page = visit(tmp_path / "report.html")
    page.click("[data-cell='0']")
    assert "Nothing was observed." in answer(page)
    assert page.inner_text("h1") == "Around 50.0°S 179.9°W"


def test_a_country_needs_no_dense_matrix_and_gives_a_small_page(visit, tmp_path):
    panel = grid_panel(rows=100, cols=100)
    forecast = known_forecast(panel, radius=3)
    assert forecast.sizes["link"] > 450_000
    tracemalloc.start()  # Only round the work on links, because it slows drawing.
    for draw in (plot.shock_map, plot.interaction_matrix, plot.interaction_directions):
        draw(forecast, ax=Figure().add_subplot())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000**2 * 2  # A quarter of one dense matrix.
    write_report(tmp_path / "report.html", panel=panel, forecast=forecast)
    assert (tmp_path / "report.html").stat().st_size < 6e6
    page = visit(tmp_path / "report.html")
    page.click("[data-cell='5050']")
    assert first_link(page) == ["13 km E", "+0.700"]


def test_nothing_and_mismatched_results_are_refused(tmp_path):
    with pytest.raises(InputError, match="nothing to report"):
        write_report(tmp_path / "report.html")
    with pytest.raises(InputError, match="different cells"):
        write_report(
            tmp_path / "x.html", panel=grid_panel(5), forecast=known_forecast(grid_panel())
        )
