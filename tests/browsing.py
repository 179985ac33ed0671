"""Opening the explorer's page in a browser."""

from contextlib import contextmanager

from playwright.sync_api import expect

from exploring import served

expect.set_options(timeout=30_000)


@contextmanager
def opened(browser, explorer, query="", width=1280):
    """Serve an explorer and yield its page. The page must raise no error, and ask nothing of another server."""
    with served(explorer) as server:
        page = browser.new_page(viewport={"width": width, "height": 800})
        faults = []

        def check_message(message):
            if "Content Security" in message.text:
                faults.append(message.text)

        def check_request(request):
            if server.address not in request.url:
                faults.append(request.url)

        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", check_message)
        page.on("request", check_request)
        page.goto(server.address + query)
        settled(page)
        yield page
        page.close()
        assert faults == []


def settled(page):
    """Wait until the page has no computation pending."""
    expect(page.locator("main")).to_have_attribute("aria-busy", "false")
