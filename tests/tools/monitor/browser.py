"""Headless Chromium, for any test of the monitor's page."""

import os
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.station.operator.page.serving import PATIENCE_S
from tests.support import program

# Playwright adds a new profile, and the flags that stop Chromium's own traffic.
FLAGS = ["--disable-gpu", "--disable-quic"]
TABLET = {"width": 1180, "height": 820}

TRAFFIC_INCOMPLETE = "#traffic-incomplete"
OUTAGE = "#outage"


@contextmanager
def chromium():
    path = program("chromium")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=FLAGS, chromium_sandbox=os.geteuid() != 0
        )


@contextmanager
def opened(browser, url, viewport=TABLET, **options):
    """The page, once it has its first picture.

    It is a failure if a script throws, or the browser objects to anything but a lost monitor.
    """
    errors = []
    with browser.new_context(viewport=viewport, **options) as context:
        page = context.new_page()
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda message: errors.append(message.text))
        page.goto(url)
        page.locator("#clock > b").wait_for()
        yield page
    assert [error for error in errors if "net::ERR_" not in error] == []
