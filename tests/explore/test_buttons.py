"""Every button and link of the page acts on what is on the screen, whether or not the server has answered for it."""

from contextlib import contextmanager
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import pytest
import yaml
from playwright.sync_api import expect

from browsing import opened, settled
from stablepop.explore.explorer import Explorer
from support import STAGES, matrix, write_yaml

pytestmark = pytest.mark.slow


@contextmanager
def unanswered(page):
    """No question reaches the server until the block ends."""
    page.evaluate(
        """() => {
            const real = window.fetch;
            const released = new Promise((resume) => (window.release = resume)).then(() => (window.fetch = real));
            window.fetch = (...given) => released.then(() => real(...given));
        }"""
    )
    yield
    page.evaluate("release()")
    settled(page)


def settings(page):
    return dict(parse_qsl(urlsplit(page.url).query))


def click(page, *names):
    for name in names:
        page.get_by_role("button", name=name, exact=True).click()


def plants(folder):
    cases = {"more": {"fertility": {"scale": 1.5}}}
    scenario = {"populations": [matrix(STAGES, count=[10, 20])], "cases": cases, "projection": {"years": 1}}
    return Explorer(write_yaml(folder / "plants.yaml", scenario))


def test_download_saves_the_numbers_on_the_screen_or_nothing(browser, tmp_path):
    @contextmanager
    def saves(scale):
        with page.expect_download() as download:
            yield
        assert download.value.suggested_filename == "plants-explored.yaml"
        text = Path(download.value.path()).read_text()
        assert yaml.safe_load(text)["cases"]["more"]["fertility"]["scale"] == scale
        assert text == page.locator("#yaml").inner_text()

    def assert_nothing_can_be_saved():
        link.click(force=True)
        link.press("Enter")
        expect(page.get_by_text("it cannot be saved")).to_be_visible()
        expect(page.get_by_text("This gives the same numbers")).to_be_hidden()
        assert link.get_attribute("href") is None

    with opened(browser, plants(tmp_path)) as page:
        downloads = []
        page.on("download", lambda download: downloads.append(download))
        box, link = page.get_by_label("typed"), page.get_by_role("link", name="Download the YAML")

        with saves(2):  # typed, and not yet sent
            box.fill("2")
            link.click()
        with saves(3):  # in a browser that leaves the focus in the box
            box.fill("3")
            link.dispatch_event("click")
        with saves(4), unanswered(page):
            box.fill("4")
            box.press("Enter")
            assert link.get_attribute("href") is None  # so "Save link as" has nothing old to save
            link.press("Enter")
            link.click()

        box.fill("-1")
        assert_nothing_can_be_saved()
        page.route("**/answer", lambda route: route.abort())
        box.fill("5")
        link.click(force=True)
        expect(page.locator("#trouble")).to_contain_text("There is no answer")
        assert_nothing_can_be_saved()
        page.unroute("**/answer")

        # A click that saved nothing is forgotten.
        box.fill("6")
        click(page, "Back to the file's numbers")
        settled(page)
        assert box.input_value() == "1.5"
        assert settings(page) == {}
        expect(page.get_by_text("This gives the same numbers")).to_be_visible()
        with saves(1.5):
            link.click()
        assert len(downloads) == 4


def test_a_scenario_that_is_too_slow_for_a_first_answer_can_be_made_smaller(browser, tmp_path):
    with opened(browser, plants(tmp_path)) as page:
        page.route("**/answer?first", lambda route: route.fulfill(status=503, body="This was stopped."), times=1)
        page.reload()
        expect(page.locator("#trouble")).to_contain_text("This was stopped.")
        page.get_by_label("typed").fill("2")
        page.keyboard.press("Enter")
        expect(page.locator("#yaml")).to_contain_text("2")
        expect(page.locator("#trouble")).to_be_hidden()


def test_the_buttons_of_the_cases_act_on_the_latest_settings(browser):
    late, level = {"year": "2085"}, "BRA.tfr.2100"
    with opened(browser, Explorer(), "?year=2085") as page:
        box = page.get_by_label("Children per woman, 2100, typed")

        # An answer that comes while the pointer is down must not move the link from under it.
        link = page.get_by_role("link", name="Download the YAML")
        box.fill("3")
        link.hover()
        with page.expect_response("**/answer") as response:
            page.mouse.down()
        response.value.finished()
        page.evaluate("() => new Promise((resume) => setTimeout(resume, 100))")
        with page.expect_download() as download:
            page.mouse.up()
        assert "Case 1" in yaml.safe_load(Path(download.value.path()).read_text())["cases"]

        with unanswered(page):
            page.get_by_label("Children per woman, 2085, typed").fill("2")
            click(page, "Start again")
            assert settings(page) == late
            page.locator(".text input").fill("Mine")
            click(page, "No migration")
            box.fill("2.5")
            click(page, "Copy this one")
        first = {"1.name": "Mine", "1.closed": "1", f"1.{level}": "2.5"}
        assert settings(page) == late | first | {"cases": "1-2", "case": "2", "2.closed": "1", f"2.{level}": "2.5"}
        assert box.input_value() == "2.5"

        with unanswered(page):
            page.get_by_label("Children per woman, 2085, typed").fill("2")
            click(page, "Remove this one")
            assert settings(page) == late | first | {"cases": "1", "case": "1"}
            box.fill("1")  # the box of the case that has just gone
            click(page, "Add a case", "Add a case", "Mine", "Remove this one")
        assert settings(page) == late | {"cases": "2-3", "case": "2"}

        # What is refused is on the screen too.
        box.fill("many")
        click(page, "Copy this one")
        settled(page)
        expect(page.locator(".slider .problem:visible")).to_contain_text("is not a number")
        assert settings(page) == late | {"cases": "2-3-1", "case": "1", f"1.{level}": "many", f"2.{level}": "many"}
        with unanswered(page):
            click(page, "Remove this one", "Remove this one", *["Add a case"] * 6)
        assert settings(page) == late | {"cases": "3-1-2-4-5-6", "case": "6"}
        expect(page.locator("#trouble")).to_be_hidden()


def test_the_other_buttons_and_links_keep_a_typed_number(browser, tmp_path):
    with opened(browser, plants(tmp_path)) as page:
        skip = page.get_by_role("link", name="Skip to the results")
        uses = {
            2: lambda: click(page, "Play"),
            3: lambda: page.get_by_text("Notes and data").click(),
            4: lambda: skip.press("Enter"),
            5: lambda: page.get_by_label("Language").press("ArrowDown"),
        }
        for scale, use in uses.items():
            page.get_by_label("typed").fill(str(scale))
            use()
            settled(page)
            assert yaml.safe_load(page.locator("#yaml").inner_text())["cases"]["more"]["fertility"]["scale"] == scale
            assert settings(page)["more.fertility.scale"] == str(scale)
        assert page.locator("details").get_attribute("open") == ""
        assert settings(page)["lang"] == "pt"
