"""No PPS device or GPIO chip is at hand: the kernel's header and gpiod's own types stand in."""

import struct
import subprocess
import time
from contextlib import closing
from pathlib import Path
from unittest.mock import create_autospec

import pytest

from drivers import pps
from firmware.units import MILLISECOND, SECOND
from tests.support import program

LAYOUT = r"""
#include <linux/pps.h>
#include <stddef.h>
#include <stdio.h>
#define AT(field) offsetof(struct pps_fdata, field)
int main(void) {
    printf("%lu %zu %zu %zu %zu", (unsigned long)PPS_FETCH, sizeof(struct pps_fdata),
           AT(info.assert_sequence), AT(info.assert_tu.sec), AT(info.assert_tu.nsec));
}
"""


@pytest.mark.slow
def test_the_kernel_is_asked_as_its_header_says(tmp_path, monkeypatch):
    if not Path("/usr/include/linux/pps.h").exists():
        pytest.skip("the kernel's headers are not installed")
    layout = tmp_path / "layout"
    subprocess.run([program("cc"), "-xc", "-", "-o", layout], input=LAYOUT.encode(), check=True)
    fetch, size, sequence_at, sec_at, nsec_at = map(int, subprocess.check_output(layout).split())
    edge_ns = time.time_ns() - 250 * MILLISECOND
    sequences = iter([0, 1])

    def kernel(_, request, argument):
        assert (request, bytes(argument)) == (fetch, bytes(size))  # all zero: do not wait
        struct.pack_into("I", argument, sequence_at, next(sequences))
        struct.pack_into("q", argument, sec_at, edge_ns // SECOND)
        struct.pack_into("i", argument, nsec_at, edge_ns % SECOND)

    monkeypatch.setattr(pps.fcntl, "ioctl", kernel)
    with closing(pps.KernelPps(str(layout))) as device:
        assert device.age_ns() is None
        assert 250 * MILLISECOND <= device.age_ns() <= time.time_ns() - edge_ns


def test_the_latest_rising_edge_of_a_line_is_kept(monkeypatch):
    gpiod = pytest.importorskip("gpiod")
    edge_ns = time.monotonic_ns() - 250 * MILLISECOND
    request = create_autospec(gpiod.LineRequest, instance=True)
    request.wait_edge_events.side_effect = [False, True, False]
    request.read_edge_events.return_value = [
        gpiod.EdgeEvent(gpiod.EdgeEvent.Type.RISING_EDGE.value, at_ns, 18, 1, 1)
        for at_ns in (edge_ns - SECOND, edge_ns)
    ]
    request_lines = create_autospec(gpiod.request_lines, return_value=request)
    monkeypatch.setattr(gpiod, "request_lines", request_lines)
    monkeypatch.setattr(pps, "find_chip", {"pinctrl-rp1": "chip4"}.get)

    with closing(pps.GpioPps("pinctrl-rp1", 18)) as line:
        assert line.age_ns() is None
        for _ in range(2):
            assert 250 * MILLISECOND <= line.age_ns() <= time.monotonic_ns() - edge_ns
    path, lines = request_lines.call_args.args
    assert (path, lines[18].edge_detection) == ("chip4", gpiod.line.Edge.RISING)
    request.release.assert_called_once()
