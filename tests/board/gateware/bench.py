"""The real gateware, compiled by Verilator, with a crystal and 1PPS around it.

A `Bench` is both the driver's SPI device and the station's clock.
"""

import ctypes
import functools
import random
import re
import subprocess
from enum import IntEnum
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from drivers.radio.fpga.protocol import COUNTER_HZ
from firmware.units import MILLISECOND, SECOND
from tests.drivers.native import cached_build, version_of
from tests.support import CHECKOUT

START_NS = 1_767_225_600 * SECOND
PULSE_TICKS = COUNTER_HZ // 10

_CONTROL = '`verilator_config\npublic_flat_rd -module "core.radio" -var "now"\n'
_COMMAND = (
    "verilator --cc --exe --build -O3 -Wno-fatal -Wno-lint --x-assign fast --x-initial 0 "
    "-CFLAGS -fPIC -CFLAGS -std=c++17 -LDFLAGS -shared -MAKEFLAGS OPT_FAST=-O2 "
    "-MAKEFLAGS OPT_GLOBAL=-O0 --top-module core -o core.so core.vlt core.v"
)
_HARNESS = Path(__file__).with_name("harness.cpp")
_SOURCES = ("board/gateware", "drivers/radio", "firmware")  # all that the gateware imports


class Input(IntEnum):
    PPS = 0
    UAT_BLANK = 1
    ES_BLANK = 2
    RESET = 3


class Output(IntEnum):
    UAT_KEY = 0
    ES_KEY = 1
    ES_PULSE = 2


def _verilog():
    from amaranth import ClockDomain, Module, ResetInserter, Signal
    from amaranth.back import verilog

    from board.gateware.core import Core

    core, m = Core(), Module()
    ports = {"_".join(path): (value, None) for path, _, value in core.signature.flatten(core)}
    # Verilator recomputes all that depends on an input at every step, so reset is a register.
    reset_pin, reset = Signal(), Signal()
    m.domains.sync = domain = ClockDomain(reset_less=True)
    m.d.sync += reset.eq(reset_pin)
    m.submodules.radio = ResetInserter(reset)(core)
    ports |= {"rst": (reset_pin, None), "clk": (domain.clk, None)}
    text = verilog.convert(m, name="core", ports=ports, emit_src=False)
    # Memories start as zeros anyway, and a line for each byte would double the time to compile.
    return re.sub(r"(?m)^ +ring\[\d+\] = \d+'h0+;\n", "", text)


def _compile(verilog, path):
    folder = path.parent
    (folder / "core.v").write_text(verilog)
    (folder / "core.vlt").write_text(_CONTROL)
    run = subprocess.run([*_COMMAND.split(), _HARNESS], cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    (folder / "obj_dir" / "core.so").rename(path)


@functools.cache
def _library():
    """The Verilog is cached by the Python that could affect it, and the model by the Verilog.

    An edit that leaves the Verilog as it was therefore does not cost a compilation.
    """
    versions = [version_of(tool) for tool in ("verilator", "g++", "make")]
    amaranth = pytest.importorskip("amaranth", reason="the gateware extra is not installed")
    sources = [path for part in _SOURCES for path in sorted((CHECKOUT / part).rglob("*.py"))]
    verilog = cached_build(
        "core.v",
        [amaranth.__version__, *(path.read_bytes() for path in (*sources, Path(__file__)))],
        lambda path: path.write_text(_verilog()),
    ).read_text()
    inputs = [verilog, _CONTROL, _COMMAND, _HARNESS.read_bytes(), *versions]
    library = ctypes.CDLL(cached_build("core.so", inputs, functools.partial(_compile, verilog)))
    library.bench_new.restype = ctypes.c_void_p
    library.bench_tick.restype = library.bench_trace.restype = ctypes.c_int64
    return library


class Bench:
    """Simulates every tick, except that with `leap` the counter skips the core's idle time."""

    def __init__(self, ppm=0, first_count=0, spi_hz=8_000_000, pps_jitter_ns=0, leap=True):
        self._library = _library()
        self._bench = ctypes.c_void_p(self._library.bench_new(ctypes.c_uint64(first_count)))
        self._ticks_per_ns = Fraction(COUNTER_HZ, SECOND) * (1 + Fraction(ppm) / 10**6)
        self._half_period = ctypes.c_double(COUNTER_HZ / spi_hz / 2)
        self._leap = leap
        self._next_pulse_ns = START_NS + SECOND
        self._jitter_ns = functools.partial(random.Random(0).gauss, 0, pps_jitter_ns)
        self.first_count = first_count
        self.pps_connected = True
        self.closed = False

    def __del__(self):
        if hasattr(self, "_bench"):
            self._library.bench_delete(self._bench)

    @property
    def tick(self):
        return self._library.bench_tick(self._bench)

    def tick_at(self, time_ns):
        return int((time_ns - START_NS) * self._ticks_per_ns)

    def elapsed_ns(self, ticks):
        """True time since `START_NS`, as a float."""
        return ticks / float(self._ticks_per_ns)

    def now_ns(self):
        return START_NS + int(self.tick / self._ticks_per_ns)

    def sleep_until(self, time_ns):
        self.run_to(self.tick_at(time_ns))

    def run_to(self, tick):
        while self.tick_at(self._next_pulse_ns - 50 * MILLISECOND) < tick:
            if self.pps_connected:
                rise_ns = self._next_pulse_ns + round(self._jitter_ns())
                self.pulse(Input.PPS, self.tick_at(rise_ns), PULSE_TICKS)
            self._next_pulse_ns += SECOND
        self._library.bench_run(self._bench, ctypes.c_int64(tick), self._leap)

    def pulse(self, pin, tick, ticks):
        for at, level in ((tick, 1), (tick + ticks, 0)):
            self._library.bench_schedule(self._bench, ctypes.c_int64(at), pin, level)

    def xfer2(self, values):
        """As py-spidev's: it refuses more than 4,096 bytes, and overwrites its argument."""
        if len(values) > 4096:
            raise OverflowError("Argument list size exceeds 4096 bytes.")
        values[:] = self.transfer(values)
        return values

    def transfer(self, sent):
        data = (ctypes.c_uint8 * len(sent))(*sent)
        self.run_to(self.tick)
        self._library.bench_transfer(
            self._bench, data, ctypes.c_int64(len(data)), self._half_period
        )
        return bytes(data)

    def close(self):
        self.closed = True

    def spans(self, pin):
        """The ticks at which an output rose and fell, a row for each pulse that has ended."""
        ticks, levels = self._trace(0, columns=2).T
        edges = ticks[np.diff(levels >> pin & 1, prepend=0) != 0]
        return edges[: len(edges) // 2 * 2].reshape(-1, 2)

    def dac_samples(self):
        """The ticks of the DAC's clock while it was keyed or not at rest, and what it took."""
        ticks, i, q = self._trace(1, columns=3).T
        return ticks, (i + 1j * q) / 512

    def _trace(self, which, columns):
        values = ctypes.POINTER(ctypes.c_int64)()
        size = self._library.bench_trace(self._bench, which, ctypes.byref(values))
        trace = np.ctypeslib.as_array(values, (size,)).copy() if size else np.empty(0, np.int64)
        return trace.reshape(-1, columns)
