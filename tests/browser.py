"""A real Chromium. Import both fixtures into a conftest.py to use `open_page`."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

_NO_NETWORK_OF_ITS_OWN = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
)


# No wider: while Playwright runs, its event loop shuts out any other in this thread.
@pytest.fixture(scope="module")
def browser():
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if not executable:
        pytest.skip("no chromium on PATH")
    with sync_playwright() as playwright:
        arguments = ["--disable-gpu", *_NO_NETWORK_OF_ITS_OWN]
        yield playwright.chromium.launch(executable_path=executable, args=arguments)


@pytest.fixture
def open_page(browser):
    """Open an HTML file. A console error, a dialog or any other request fails the test."""
    context = browser.new_context(offline=True)
    faults = []

    def open_file(path, width=1100):
        def check_request(request):
            if request.url != path.as_uri() and not request.url.startswith("data:"):
                faults.append(f"request for {request.url}")

        def refuse(dialog):
            faults.append(f"dialog: {dialog.message}")
            dialog.dismiss()

        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", check_request)
        page.on("dialog", refuse)
        page.goto(path.as_uri())
        return page

    yield open_file
    context.close()
    assert faults == []
