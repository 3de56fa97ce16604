"""The counter that times every burst, and its 1PPS latches."""

from amaranth import Cat, Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from drivers.radio.fpga.protocol import COUNT_BITS, PULSE_INDEX_BITS, PULSES_KEPT

_SYNCHRONISER_TICKS = 2


class Counter(wiring.Component):
    """Counts clock ticks, and notes the tick during which each 1PPS pulse rose.

    Ports:
        pps: the pin; asynchronous.
        now: the count.
        pulses: how many pulses have come.
        latches: the counts of the last few, the newest lowest.
    """

    pps: In(1)
    now: Out(COUNT_BITS)
    pulses: Out(PULSE_INDEX_BITS)
    latches: Out(PULSES_KEPT * COUNT_BITS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.sync += self.now.eq(self.now + 1)

        # These start high, so that a reset in the middle of a pulse makes no edge.
        level = Signal(init=1)
        previous = Signal(init=1)
        m.submodules.synchroniser = cdc.FFSynchronizer(
            self.pps, level, init=1, reset_less=False, stages=_SYNCHRONISER_TICKS
        )
        m.d.sync += previous.eq(level)
        with m.If(level & ~previous):
            rose_at = (self.now - _SYNCHRONISER_TICKS)[:COUNT_BITS]
            m.d.sync += [
                self.latches.eq(Cat(rose_at, self.latches)),
                self.pulses.eq(self.pulses + 1),
            ]
        return m
