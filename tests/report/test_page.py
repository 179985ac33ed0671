"""report.html in Chromium, used as a reader would, and checked by axe."""

import re

from axe_playwright_python.sync_playwright import Axe

from reports import Report
from support import STAGES, matrix, places, row

NAME = "</script><b>more"


def opened(browser, report, width):
    """The page alone in a folder. It may ask for nothing, and its scripts may not fail."""
    (alone := report.folder / "alone").mkdir()
    (alone / "page.html").write_text(report.html)
    page, troubles = browser.new_page(viewport={"width": width, "height": 900}), []
    page.on("pageerror", troubles.append)
    page.on("request", lambda request: request.url.startswith(("data:", alone.as_uri())) or troubles.append(request))
    page.goto((alone / "page.html").as_uri())
    return page, troubles


def violations(page):
    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
    return [(each["id"], each["nodes"][0]["html"]) for each in Axe().run(page).response["violations"]]


def point_at(page, figure, x, y):
    """At these values of the figure's first panel. Gives the tip's text."""
    tile = page.locator(f'.tile:has(use[href="#figure-{figure}"])').first
    tile.scroll_into_view_if_needed()
    place = tile.evaluate(
        """(tile, [x, y]) => {
        const {boxes: [[left, top, width, height]], panels: [{limits: [xs, ys]}]} =
          JSON.parse(tile.closest("figure").querySelector("script").textContent);
        const point = new DOMPoint(
          left + width * (x - xs[0]) / (xs[1] - xs[0]), top + height * (ys[1] - y) / (ys[1] - ys[0]));
        const onScreen = () => point.matrixTransform(tile.getScreenCTM()).toJSON();
        return new Promise((done) => requestAnimationFrame(() => done(onScreen())));
        }""",
        [x, y],
    )
    page.mouse.move(place["x"], place["y"])
    return page.locator(".tip").inner_text().split("\n")


def test_a_map_a_choice_of_population_a_slider_and_a_long_table(tmp_path, browser):
    projection = {"to": 2046, "rates": "source"}
    report = Report(tmp_path, {"locations": "all", "years": [2026]}, projection=projection, language="pt")
    page, troubles = opened(browser, report, 1100)
    brazil = [row(report.results.totals, population="Brazil", time=time) for time in (2026, 2041, 2046)]
    growth = f"+{100 * (brazil[2]['total'] / brazil[0]['total'] - 1):.1f}%".replace(".", ",")
    assert point_at(page, "map", -3700, -1000) == ["Brasil", growth]

    page.mouse.down()
    page.mouse.up()
    page.get_by_role("slider").press("ArrowLeft")
    said = page.locator(".chooser p").inner_text()
    size, age = f"{round(brazil[1]['total'], -5):,.0f}".replace(",", "."), f"{brazil[1]['median_age']:.1f}"
    assert said == f"Brasil, 2041: {size}; idade mediana {age.replace('.', ',').removesuffix(',0')}."

    page.locator("select[name=population]").select_option(label="Japão")
    pyramid = page.locator(".chooser .tile").last
    pyramid.hover(position={"x": 270, "y": pyramid.bounding_box()["height"] * 226 / 250})
    tip = page.locator(".tip").inner_text().split("\n")
    girls = row(report.results.projection, population="Japan", time=2041, sex="female", age=0)["count"]
    assert (tip[0], tip[tip.index("mulheres") + 1]) == ("0–4", f"{round(girls, -4):,.0f}".replace(",", "."))

    page.get_by_role("link", name="Tabela completa").click()
    full = page.locator("#full_table")
    names = full.locator("tbody tr:visible td:first-child")
    for expected in ("Mônaco", "Índia"):
        full.get_by_role("button", name=re.compile("^Tamanho( ▲)?$")).click()
        assert names.first.inner_text() == expected
    full.get_by_role("searchbox").fill("JAPAO")
    assert names.all_inner_texts() == ["Japão"]
    assert (violations(page), troubles) == ([], [])


def test_it_reads_on_a_phone_and_in_the_dark_and_prints_whole(tmp_path, browser):
    populations = {"locations": ["Peru", "Chad"], "years": [2025]}, matrix(STAGES)
    report = Report(tmp_path, *populations, cases={NAME: {"fertility": {"scale": 1.2}}}, projection={"steps": 4})
    page, troubles = opened(browser, report, 375)
    page.emulate_media(color_scheme="dark")
    size = row(report.results.totals, population="Peru", case=NAME, time=2035)["total"] / 1e6
    tip = point_at(page, "trajectories", 2034, 10)
    assert tip[0] == "2035"
    assert tip[tip.index(NAME) + 1] == f"{size:.4g}"

    tiles = page.locator("figure .tile:visible").evaluate_all(
        "(all) => all.map((each) => [each.getBoundingClientRect().right, 9 * each.getScreenCTM().a])"
    )
    assert all(right <= 375 and letters > 8 for right, letters in tiles)

    folded = page.locator("details:not([open])").count()
    page.evaluate(
        "addEventListener('beforeprint', () => (window.shut = document.querySelector('details:not([open])')))"
    )
    pages = len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4")))
    assert (folded > 2, pages > 3, page.evaluate("window.shut")) == (True, True, None)
    assert page.locator("details:not([open])").count() == folded

    assert (violations(page), troubles) == ([], [])
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_nothing_is_drawn_between_the_times_that_were_kept(tmp_path, browser):
    projection = {"to": 2045, "times": [2025, 2035, 2045]}
    page, troubles = opened(browser, Report(tmp_path, places("Peru", years=[2025]), projection=projection), 1100)
    line = page.locator(".chooser .tile").first.locator("path[fill=none]")
    assert (line.get_attribute("d").count("M"), line.evaluate("(line) => line.getTotalLength()")) == (3, 0)
    assert troubles == []
