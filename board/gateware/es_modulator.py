"""1090 MHz: the on-off keying of an extended squitter."""

from amaranth import Const, Elaboratable, Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from board.gateware.sequencer import MODULATOR
from drivers.radio.fpga.protocol import COUNTER_HZ
from firmware.es.modulator import CHIP_RATE_HZ, PREAMBLE_CHIPS

LATENCY_TICKS = 1

_TICKS_PER_CHIP = COUNTER_HZ // CHIP_RATE_HZ
_PREAMBLE = Const(sum(chip << place for place, chip in enumerate(PREAMBLE_CHIPS)))


class EsModulator(wiring.Component):
    """Sends the preamble, then each bit as a pulse in the first (1) or second half of 1 µs.

    Ports:
        burst: see `MODULATOR`.
        pulse: high while the carrier is on. It first rises `LATENCY_TICKS` after `burst.run`.
    """

    burst: In(MODULATOR)
    pulse: Out(1)

    def elaborate(self, platform: object) -> Elaboratable:
        m = Module()
        bits = self.burst.bits
        tick = Signal(range(_TICKS_PER_CHIP))
        chip = Signal(8)
        m.d.sync += tick.eq(tick + 1)
        with m.If(tick == _TICKS_PER_CHIP - 1):
            m.d.sync += [tick.eq(0), chip.eq(chip + 1)]

        with m.If(tick == 0):
            with m.If(chip < len(PREAMBLE_CHIPS)):
                m.d.sync += self.pulse.eq(_PREAMBLE.bit_select(chip[:4], 1))
            with m.Elif(bits.valid):
                m.d.sync += self.pulse.eq(bits.payload ^ chip[0])
                m.d.comb += bits.ready.eq(chip[0])
            with m.Else():
                m.d.sync += [self.pulse.eq(0), self.burst.done.eq(1)]
        return ResetInserter(~self.burst.run)(m)
