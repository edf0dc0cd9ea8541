"""Headless Chromium that stays off the network."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def opened(browser, path, width=1280, height=800):
    """The drawn page, and a list that collects its errors and its requests for anything else."""
    page, faults = browser.new_page(viewport={"width": width, "height": height}, offline=True), []
    page.on("console", lambda line: line.type in ("error", "warning") and faults.append(line.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda sent: sent.url == path.as_uri() or faults.append(sent.url))
    try:
        page.goto(path.as_uri())
        try:
            page.wait_for_selector("body[data-drawn]", timeout=60_000)
        except Exception as error:
            raise AssertionError(f"the page was not drawn: {faults}") from error
        yield page, faults
    finally:
        page.close()
