"""The pins of a dual parallel DAC."""

from amaranth import Module, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

DAC_BITS = 10
LATENCY_TICKS = 3

_MIDSCALE = 1 << DAC_BITS - 1

SAMPLE = data.StructLayout({"i": signed(DAC_BITS), "q": signed(DAC_BITS)})
PINS = wiring.Signature(
    {"clock": Out(1), "i": Out(DAC_BITS, init=_MIDSCALE), "q": Out(DAC_BITS, init=_MIDSCALE)}
)


class DacPort(wiring.Component):
    """Puts out every fourth sample in offset binary. The data changes as the clock falls.

    Ports:
        beat: the two low bits of the counter, which set the DAC clock's phase.
        sample: reaches the DAC, at the clock's rising edge, `LATENCY_TICKS` later.
        pins: to the DAC.
    """

    beat: In(2)
    sample: In(SAMPLE)
    pins: Out(PINS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.sync += self.pins.clock.eq(self.beat[1])
        with m.If(self.beat == 0):
            m.d.sync += [
                self.pins.i.eq(self.sample.i + _MIDSCALE),
                self.pins.q.eq(self.sample.q + _MIDSCALE),
            ]
        return m
