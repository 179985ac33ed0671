"""Opening the page in a browser."""

from contextlib import contextmanager

from playwright.sync_api import expect

from exploring import served

expect.set_options(timeout=30_000)


@contextmanager
def opened(browser, explorer, query="", width=1280):
    """It must raise no error, and ask nothing of another server."""
    with served(explorer) as server:
        page, faults = browser.new_page(viewport={"width": width, "height": 800}), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        page.on("request", lambda request: server.address not in request.url and faults.append(request.url))
        page.goto(server.address + query)
        settled(page)
        yield page
        page.close()
        assert faults == []


def settled(page):
    expect(page.locator("main")).to_have_attribute("aria-busy", "false")
