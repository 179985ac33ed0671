"""The page in Chromium, used as a reader would, and checked by axe."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

import stablepop
from browsing import opened, settled
from stablepop.explore.explorer import Explorer
from support import STAGES, command, matrix, row, write_yaml

pytestmark = pytest.mark.slow


def size(page, case):
    return page.locator("[data-key=sizes] tr", has_text=case).locator("[data-column=total]")


def number(cell):
    return float(cell.get_attribute("data-value"))


def typed(page, label, text):
    page.get_by_label(label).fill(text)
    page.keyboard.press("Enter")


def tab_to(page, control):
    for _ in range(80):
        page.keyboard.press("Tab")
        if control.evaluate("node => node === document.activeElement"):
            return
    raise AssertionError(f"Tab never reaches {control}")


def violations(page):
    return [(each["id"], each["nodes"][0]["html"]) for each in Axe().run(page).response["violations"]]


def test_a_slider_is_moved_and_the_downloaded_yaml_runs_to_the_pages_numbers(browser, here):
    with opened(browser, Explorer(), "?year=2068") as page:
        slider = page.get_by_role("slider", name="Children per woman, 2075")
        box = slider.bounding_box()
        page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + box["height"] / 2)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + box["height"] / 2, steps=6)
        page.mouse.up()
        settled(page)
        level, moved = float(slider.input_value()), number(size(page, "Case 1"))
        assert 2.8 < level < 3.2
        assert size(page, "Case 1").inner_text() == f"{moved / 1e6:.4g} million"
        assert page.evaluate("document.querySelector('#first .plot').data[0].y.at(-1)") == moved

        # From here on, by keyboard alone.
        tab_to(page, closed := page.get_by_role("button", name="No migration"))
        page.keyboard.press("Space")
        expect(closed).to_have_attribute("aria-pressed", "true")
        settled(page)
        tab_to(page, page.get_by_role("slider", name="Life expectancy at birth, 2100"))
        page.keyboard.press("PageUp")
        settled(page)
        at_horizon = number(size(page, "Case 1"))
        tab_to(page, page.get_by_role("slider", name="Year", exact=True))
        page.keyboard.press("ArrowLeft")
        expect(page.locator("#pyramid figcaption")).to_have_text("Numbers by age in 2099")
        before, drawn = number(size(page, "Case 1")), page.evaluate("document.querySelector('#pyramid .plot').data")
        tab_to(page, page.get_by_role("link", name="Download the YAML"))
        with page.expect_download() as download:
            page.keyboard.press("Enter")
        download.value.save_as(here / download.value.suggested_filename)
        assert (here / "scenario.yaml").read_text() == page.locator("#yaml").inner_text()
        assert violations(page) == []

        page.reload()
        settled(page)
        assert number(size(page, "Case 1")) == before
        for _ in range(3):
            page.go_back()
        expect(closed).to_have_attribute("aria-pressed", "false")
        settled(page)
        assert number(size(page, "Case 1")) == moved
        page.go_back()
        expect(size(page, "Case 1")).to_have_count(0)

    assert command("run", "scenario.yaml").code == 0
    results = stablepop.read("results/scenario")
    assert [row(results.totals, case="Case 1", time=time)["total"] for time in (2099, 2100)] == [before, at_horizon]
    assert round(row(results.totals, case="Case 1", time=2075)["tfr"], 3) == level
    (men,) = (each for each in drawn if each["name"] == "Case 1, men")
    assert abs(men["x"][20] / row(results.projection, case="Case 1", time=2099, sex="male", age=20)["count"] + 1) < 1e-6


NAME = "<b>x</b> <img src=x onerror=a()> %{y} & \"'"


def plants(folder):
    population = matrix(STAGES, stages=["<i>seed</i>", "adult"], count=[10, 20])
    scenario = {"title": NAME, "populations": [population], "cases": {NAME: {"fertility": {"scale": 1.5}}}}
    return Explorer(write_yaml(folder / "plants.yaml", scenario | {"projection": {"years": 1}}))


def test_on_a_phone_in_portuguese_text_stays_text_and_a_refusal_keeps_the_picture(browser, tmp_path):
    with opened(browser, plants(tmp_path), width=360) as page:
        assert page.locator("h1").inner_text() == page.locator("legend").first.inner_text() == NAME
        assert page.locator("#pyramid .ytick").all_text_contents() == ["<i>seed</i>", "adult"]
        page.locator("#first .plot").hover()
        expect(page.locator("#first .hoverlayer")).to_contain_text(NAME)
        assert page.locator("main img, main i").count() == 0

        page.get_by_label("Language").select_option("pt")
        typed(page, "digitado", "2,25")
        expect(size(page, NAME)).to_have_text("82,5")  # 5 + 10 survive, and 20 adults have 1.5 × 2.25 each
        assert "scale=2.25" in page.url
        good = page.locator("#yaml").inner_text()
        for text, said in (("1.000", "sem separador de milhares"), ("-1", "scale: -1 is out of range. Use 0 or more.")):
            typed(page, "digitado", text)
            expect(page.locator(".slider .problem")).to_contain_text(said)
            assert (size(page, NAME).inner_text(), page.locator("#yaml").inner_text()) == ("82,5", good)
        expect(page.locator("#trouble")).to_contain_text("Um ajuste foi recusado.")
        assert violations(page) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        typed(page, "digitado", "")
        expect(size(page, NAME)).to_have_text("60")
        assert page.locator(".problem:visible, #trouble:visible").count() == 0

        page.get_by_role("button", name="Animar").click()
        expect(size(page, NAME)).to_have_text("30")
        expect(size(page, NAME)).to_have_text("60")


def test_a_slow_answer_never_overwrites_a_newer_one(browser, tmp_path):
    with opened(browser, plants(tmp_path)) as page:
        # The first answer is held in the page, and pays no heed to being called off.
        page.evaluate(
            """() => {
                const real = window.fetch;
                window.fetch = async (address, { method, body }) => {
                    window.fetch = real;
                    const answer = await (await real(address, { method, body })).json();
                    await new Promise((resume) => (window.release = resume));
                    return { ok: true, json: async () => answer };
                };
            }"""
        )
        typed(page, "typed", "2")
        page.wait_for_function("() => Boolean(window.release)")
        typed(page, "typed", "3")
        expect(size(page, NAME)).to_have_text("105")
        page.evaluate("async () => { release(); await new Promise((resume) => setTimeout(resume, 50)); }")
        assert size(page, NAME).inner_text() == "105"
        assert "scale: 3" in page.locator("#yaml").inner_text()

        page.route("**/answer", lambda route: route.abort())
        typed(page, "typed", "4")
        expect(page.locator("#trouble")).to_contain_text("There is no answer, so the figures may not match")
