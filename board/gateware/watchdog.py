"""The host watchdog, which silences the radio when the host stops sending requests."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from drivers.radio.fpga.protocol import HOST_TIMEOUT_TICKS


class HostWatchdog(wiring.Component):
    """Notices that good requests have stopped coming.

    Ports:
        now: the low bits of the count.
        heard: a good request has come.
        alive: one came within `HOST_TIMEOUT_TICKS`.
    """

    now: In(32)
    heard: In(1)
    alive: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heard_at = Signal.like(self.now)
        with m.If(self.heard):
            m.d.sync += [heard_at.eq(self.now), self.alive.eq(1)]
        with m.Elif((self.now - heard_at)[: len(self.now)] >= HOST_TIMEOUT_TICKS):
            m.d.sync += self.alive.eq(0)
        return m
