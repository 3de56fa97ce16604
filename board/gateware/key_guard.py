"""The stuck-key and duty-cycle guard (E187): neither gateware nor host can hold the channel."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

_REST_PER_KEYED_TICK = 3


class KeyGuard(wiring.Component):
    """Cuts a key that stays down for `limit_ticks`, and holds the long-term duty to a quarter.

    Each keyed tick must be repaid with three of rest. While `credit_ticks` or more are owed, no
    new request is granted.

    Ports:
        request: high to ask for the amplifier to be keyed.
        key: the pin, one tick later.
        refused: this request was denied or cut; it stays so until `request` falls.
        rested: nothing is owed.
    """

    request: In(1)
    key: Out(1)
    refused: Out(1)
    rested: Out(1)

    def __init__(self, limit_ticks: int, credit_ticks: int) -> None:
        super().__init__()
        self._limit_ticks = limit_ticks
        self._credit_ticks = credit_ticks

    def elaborate(self, platform: object) -> Module:
        m = Module()
        held = Signal(range(self._limit_ticks + 1))
        owed = Signal(range(self._credit_ticks + _REST_PER_KEYED_TICK * self._limit_ticks))
        m.d.comb += self.rested.eq(owed == 0)

        with m.If(self.key):
            m.d.sync += owed.eq(owed + _REST_PER_KEYED_TICK)
        with m.Elif(~self.rested):
            m.d.sync += owed.eq(owed - 1)

        overdrawn = ~self.key & (owed >= self._credit_ticks)
        with m.If(~self.request):
            m.d.sync += [self.key.eq(0), self.refused.eq(0), held.eq(0)]
        with m.Elif(self.refused | overdrawn | (held == self._limit_ticks)):
            m.d.sync += [self.key.eq(0), self.refused.eq(1)]
        with m.Else():
            m.d.sync += [self.key.eq(1), held.eq(held + 1)]
        return m
