"""Bytes over SPI, in mode 0 with the most significant bit first."""

from amaranth import Cat, Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

PINS = wiring.Signature({"select": In(1), "sck": In(1), "copi": In(1), "cipo": Out(1)})


class SpiTarget(wiring.Component):
    """Samples the bus with the system clock, which must be at least five times as fast as SCK.

    `cipo` changes two to three ticks after the rising edge at which the host read it. Waiting for
    the falling edge would leave the synchroniser too little time.

    Ports:
        pins: the bus; asynchronous, with `select` active high.
        selected: a transfer is in progress.
        strobe: a byte has ended, and is in `received`.
        to_send: taken as each byte ends, to go out as the next; before a transfer, as its first.
    """

    pins: Out(PINS)
    selected: Out(1)
    strobe: Out(1)
    received: Out(8)
    to_send: In(8)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sck, copi, sck_before = Signal(), Signal(), Signal()
        m.submodules.synchroniser = cdc.FFSynchronizer(
            Cat(self.pins.select, self.pins.sck, self.pins.copi), Cat(self.selected, sck, copi)
        )
        bit = Signal(3)
        sending = Signal(8)
        m.d.comb += self.pins.cipo.eq(sending[-1])
        m.d.sync += [sck_before.eq(sck), self.strobe.eq(0)]

        with m.If(~self.selected):
            m.d.sync += [bit.eq(0), sending.eq(self.to_send)]
        with m.Elif(sck & ~sck_before):
            m.d.sync += [
                bit.eq(bit + 1),
                self.received.eq(Cat(copi, self.received)),
                sending.eq(sending << 1),
            ]
            with m.If(bit == 7):
                m.d.sync += [self.strobe.eq(1), sending.eq(self.to_send)]
        return m
