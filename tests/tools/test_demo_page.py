"""The demo as someone at its page sees it, before and after the central dies."""

import os
import re
import signal
import subprocess
import time

import pytest
from playwright.sync_api import expect

from tests.support import SKYMAST, program
from tests.tools.monitor.browser import OUTAGE, TRAFFIC_INCOMPLETE, chromium, opened

pytestmark = pytest.mark.slow


def central_of(demo):
    children = subprocess.check_output(
        [program("ps"), "-o", "pid=,args=", "--ppid", str(demo.pid)], text=True
    )
    return int(re.search(r"(\d+) .* central run", children)[1])


def test_the_cockpit_shows_the_demo_and_then_the_loss_of_its_central(tmp_path):
    """E219, E5219"""
    command = [*SKYMAST, "demo", "--seconds", "600", "--out", tmp_path]
    with (
        chromium() as browser,
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo,
    ):
        try:
            url = next(found[0] for line in demo.stdout if (found := re.search("http://.*/", line)))
            with opened(browser, url) as page:
                for words in ("DEMO05", "DEMO04", "ADS-B", "ADS-R", "TIS-B"):
                    expect(page.locator("#targets")).to_contain_text(words)
                expect(page.locator(TRAFFIC_INCOMPLETE)).to_be_hidden()
                expect(page.locator(OUTAGE)).to_be_hidden()

                os.kill(central_of(demo), signal.SIGKILL)
                killed_s = time.monotonic()
                expect(page.locator(OUTAGE)).to_contain_text("FIS-B SERVICE OUTAGE", timeout=30_000)
                print(f"outage notice after {time.monotonic() - killed_s:.1f} s")
                left_ms = 1000 * (killed_s + 60 - time.monotonic())
                expect(page.locator(TRAFFIC_INCOMPLETE)).to_be_visible(timeout=left_ms)
                print(f"Traffic Incomplete after {time.monotonic() - killed_s:.1f} s")
            demo.send_signal(signal.SIGINT)
            assert "Recording: " in demo.communicate(timeout=60)[0]
            assert demo.returncode == 0
        finally:
            demo.terminate()
