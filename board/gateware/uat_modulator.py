"""UAT: a burst as I and Q, with its sync word and power ramps."""

import math

from amaranth import Elaboratable, Module, Mux, ResetInserter, Signal, signed
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from board.gateware import uat_shaper
from board.gateware.dac import SAMPLE
from board.gateware.sequencer import MODULATOR
from board.gateware.uat_shaper import PHASE_BITS, UatShaper
from drivers.radio.fpga.protocol import TICKS_PER_BIT, BurstType
from firmware.uat.framing import SYNC_BITS, TRAFFIC_SYNC, UPLINK_SYNC

LATENCY_TICKS = uat_shaper.CENTRE_TICKS + 2

_RAMP_TICKS = 4 * TICKS_PER_BIT
_ANGLES = 1024
_RADIUS = 1020
_GAIN_BITS = 9


class UatModulator(wiring.Component):
    """Integrates the shaped frequency, and scales the resulting phasor by the ramp.

    Ports:
        burst: see `MODULATOR`. Its bits are those after the sync word.
        trim: see `UatShaper`.
        sample: zero at rest. The first sync bit's centre comes `LATENCY_TICKS` after `burst.run`.
    """

    burst: In(MODULATOR)
    trim: In(16)
    sample: Out(SAMPLE)

    def elaborate(self, platform: object) -> Elaboratable:
        m = Module()
        m.submodules.shaper = shaper = UatShaper()
        m.d.comb += shaper.trim.eq(self.trim)
        self._prefix_sync(m, shaper)

        phase = Signal(PHASE_BITS)
        m.d.sync += phase.eq(phase + shaper.frequency)
        angles = (2 * math.pi * (step + 0.5) / _ANGLES for step in range(_ANGLES))
        m.submodules.circle = circle = memory.Memory(
            shape=data.ArrayLayout(signed(11), 2),
            depth=_ANGLES,
            init=[[round(_RADIUS * part(a)) for part in (math.cos, math.sin)] for a in angles],
        )
        phasor = circle.read_port()
        m.d.comb += phasor.addr.eq(phase[-len(phasor.addr) :])

        gain = self._ramp(m, shaper)
        for output, part in zip((self.sample.i, self.sample.q), phasor.data, strict=True):
            m.d.sync += output.eq(part * gain + (1 << _GAIN_BITS - 1) >> _GAIN_BITS)
        return ResetInserter(~self.burst.run)(m)

    def _prefix_sync(self, m: Module, shaper: UatShaper) -> None:
        left = Signal(range(SYNC_BITS + 1), init=SYNC_BITS)
        with m.If(left == 0):
            wiring.connect(m, wiring.flipped(self.burst.bits), shaper.bits)
        with m.Else():
            word = Mux(self.burst.kind == BurstType.UPLINK, UPLINK_SYNC, TRAFFIC_SYNC)
            m.d.comb += [
                shaper.bits.valid.eq(1),
                shaper.bits.payload.eq((word << 1).bit_select(left, 1)),
            ]
            m.d.sync += left.eq(left - shaper.bits.ready)

    def _ramp(self, m: Module, shaper: UatShaper) -> Signal:
        level = Signal(range(_RAMP_TICKS + 1))
        with m.If(~shaper.finished):
            m.d.sync += level.eq(level + (level != _RAMP_TICKS))
        with m.Elif(level != 0):
            m.d.sync += level.eq(level - 1)
        with m.Else():
            m.d.sync += self.burst.done.eq(1)

        levels = range(_RAMP_TICKS + 1)
        m.submodules.ramp = ramp = memory.Memory(
            shape=8,
            depth=len(levels),
            init=[round(255 * math.sin(math.pi / 2 * n / _RAMP_TICKS) ** 2) for n in levels],
        )
        gain = ramp.read_port()
        m.d.comb += gain.addr.eq(level)
        return gain.data
