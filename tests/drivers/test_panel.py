"""The real gpiod package runs these, in a process whose GPIO ioctls a stand-in answers."""

import ctypes
import errno
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

import msgspec
import pytest

from drivers import gpio_chips
from drivers.clock import SimulatedClock
from drivers.panel import Lights, PanelError, PanelSettings, open_panel
from firmware.units import MILLISECOND
from tests.drivers.native import cached_library

AMPLIFIER, SWITCH, TIME_LED, TRANSMIT_LED, FAULT_LED = 17, 0, 5, 6, 13
WIRED = PanelSettings(
    chip="bench",
    amplifier_line=AMPLIFIER,
    inhibit_line=SWITCH,
    time_led_line=TIME_LED,
    transmit_led_line=TRANSMIT_LED,
    fault_led_line=FAULT_LED,
)


class Board:
    def __init__(self):
        self.clock = SimulatedClock(0)
        for name in ("level", "grounded", "busy"):
            setattr(self, name, (ctypes.c_int * 28).in_dll(ctypes.CDLL(None), name))
            getattr(self, name)[:] = [0] * 28
        for name in ("read_errno", "write_errno", "request_errno", "request_fd"):
            setattr(self, name, ctypes.c_int.in_dll(ctypes.CDLL(None), name))
        self.read_errno.value = self.write_errno.value = self.request_errno.value = 0
        self.grounded[SWITCH] = True

    def open(self, **keys):
        return closing(open_panel(msgspec.structs.replace(WIRED, **keys), self.clock))

    def high(self):
        return {line for line, level in enumerate(self.level) if level}

    def wait(self, ms):
        self.clock.sleep_until(self.clock.now_ns() + ms * MILLISECOND)


@pytest.fixture(scope="module")
def process(tmp_path_factory):
    pytest.importorskip("gpiod")
    folder = tmp_path_factory.mktemp("gpio")
    (folder / "gpiochip0").symlink_to("/dev/null")
    source = Path(__file__).with_name("gpio_kernel.cpp")
    kernel = cached_library(source, "gpio_kernel.so", header="linux/gpio.h", flags=["-ldl"])
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("LD_PRELOAD", str(kernel))
            pool.submit(look_for_chips_in, folder).result()
        yield pool


def look_for_chips_in(folder):
    gpio_chips._DEVICES = folder


def run_scenario(name):
    board = Board()
    globals()[name].scenario(board)
    assert board.request_fd.value == -1


def on_the_board(scenario):
    def test(process):
        process.submit(run_scenario, scenario.__name__).result()

    test.scenario = scenario
    return test


@pytest.mark.slow
@on_the_board
def test_every_output_is_off_at_the_start_and_after_the_close(board):
    board.level[AMPLIFIER] = True
    with board.open() as panel:
        assert board.high() == set()
        panel.set_amplifier(True)
        panel.show(Lights(time_locked=True, fault=True))
        assert board.high() == {AMPLIFIER, TIME_LED, FAULT_LED}
        panel.show(Lights(transmitting=True))
        assert board.high() == {AMPLIFIER, TRANSMIT_LED}
    board.wait(5000)
    panel.set_amplifier(True)
    assert panel.inhibited()
    assert board.high() == set()


@pytest.mark.slow
@on_the_board
def test_an_open_switch_or_broken_wire_inhibits_until_it_has_been_closed_for_a_while(board):
    with board.open() as panel:
        panel.set_amplifier(True)
        board.grounded[SWITCH] = False
        assert panel.inhibited()
        assert board.high() == set()
        board.grounded[SWITCH] = True
        board.wait(180)
        panel.set_amplifier(True)
        assert board.high() == set()
        board.wait(20)
        panel.set_amplifier(True)
        assert (board.high(), panel.fault) == ({AMPLIFIER}, None)


@pytest.mark.slow
@on_the_board
def test_a_failed_read_inhibits_and_the_panel_recovers(board):
    for code in (errno.EIO, errno.ENODEV, errno.EINVAL, errno.EOPNOTSUPP, errno.ENOMEM):
        with board.open() as panel:
            panel.set_amplifier(True)
            board.read_errno.value = board.request_errno.value = code
            assert panel.inhibited()
            assert board.high() == set()
            assert panel.fault.startswith("GPIO chip bench failed")
            board.wait(1000)
            assert panel.inhibited()
            assert "were refused" in panel.fault
            board.read_errno.value = board.request_errno.value = 0
            board.wait(1000)
            assert (panel.inhibited(), panel.fault, board.high()) == (False, None, set())


@pytest.mark.slow
@on_the_board
def test_a_failed_write_turns_the_amplifier_off_even_without_a_switch(board):
    with board.open(inhibit_line=None) as panel:
        panel.set_amplifier(True)
        assert board.high() == {AMPLIFIER}
        board.write_errno.value = errno.EIO
        panel.show(Lights(time_locked=True))
        assert (panel.inhibited(), board.high()) == (True, set())
        assert "Input/output error" in panel.fault


@pytest.mark.slow
@on_the_board
def test_a_switch_alone_is_a_panel(board):
    with closing(open_panel(PanelSettings(chip="bench", inhibit_line=SWITCH))) as panel:
        panel.set_amplifier(True)
        panel.show(Lights(fault=True))
        assert (panel.inhibited(), board.high()) == (False, set())


@pytest.mark.slow
@on_the_board
def test_lines_that_cannot_be_had_are_refused_with_the_cause(board):
    with pytest.raises(PanelError, match="no GPIO chip is labelled 'rp1'; found bench"):
        board.open(chip="rp1")
    with pytest.raises(PanelError, match=r"lines 28, .* were refused .*; gpioinfo"):
        board.open(amplifier_line=28)
    board.busy[TIME_LED] = True
    with pytest.raises(PanelError, match="Device or resource busy"):
        board.open()


def test_without_lines_nothing_inhibits():
    panel = open_panel(PanelSettings())
    panel.set_amplifier(True)
    assert (panel.inhibited(), panel.fault) == (False, None)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"amplifier_line": 0}, "chip: must give"),
        ({"chip": "a", "amplifier_line": 4, "fault_led_line": 4}, "already the amplifier_line"),
    ],
)
def test_bad_wiring_is_refused(table, cause):
    with pytest.raises(msgspec.ValidationError, match=cause):
        msgspec.convert(table, PanelSettings)
