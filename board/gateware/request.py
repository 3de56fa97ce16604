"""The first half of a transfer: the host's request and its bursts."""

from amaranth import Cat, Elaboratable, Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from board.gateware.crc import RESIDUE, Crc32
from board.gateware.layouts import REQUEST, burst_bytes
from board.gateware.queue import WRITER
from drivers.radio.fpga.protocol import CRC_BYTES, REQUEST_BYTES, VERSION, BurstType


class RequestReader(wiring.Component):
    """Writes bursts to their queues as they arrive. They are committed if the request is valid.

    Ports:
        selected, strobe, byte: from the `SpiTarget`.
        request: the header; valid only when `accept` is high.
        accept: one tick, after a request with the right version and CRC, whose bursts all fitted.
        uat, es: to the queues.
    """

    selected: In(1)
    strobe: In(1)
    byte: In(8)
    request: Out(REQUEST)
    accept: Out(1)
    uat: Out(WRITER)
    es: Out(WRITER)

    def elaborate(self, platform: object) -> Elaboratable:
        m = Module()
        m.submodules.crc = crc = Crc32()
        m.d.comb += [crc.byte.eq(self.byte), crc.valid.eq(self.strobe)]
        m.d.sync += self.accept.eq(0)

        left = Signal(10, init=REQUEST_BYTES)
        size = burst_bytes(self.byte)
        for_es = Signal()
        write, first = Signal(), Signal()
        m.d.sync += [write.eq(0), first.eq(0)]
        with m.If(self.strobe):
            m.d.sync += left.eq(left - 1)
        last_byte = self.strobe & (left == 1)

        with m.FSM():
            with m.State("HEADER"):
                with m.If(self.strobe):
                    m.d.sync += self.request.eq(Cat(self.byte, self.request))
                with m.If(last_byte):
                    m.next = "KIND"
            with m.State("KIND"):
                with m.If(self.strobe & (self.byte == BurstType.END)):
                    m.d.sync += left.eq(CRC_BYTES)
                    m.next = "CRC"
                with m.Elif(self.strobe & (size == 0)):
                    m.next = "OVER"
                with m.Elif(self.strobe):
                    m.d.sync += [left.eq(size - 1), for_es.eq(self.byte == BurstType.SQUITTER)]
                    m.d.sync += [write.eq(1), first.eq(1)]
                    m.next = "BURST"
            with m.State("BURST"):
                m.d.sync += write.eq(self.strobe)
                with m.If(last_byte):
                    m.next = "KIND"
            with m.State("CRC"), m.If(last_byte):
                m.next = "VERDICT"
            with m.State("VERDICT"):
                fitted = ~(self.uat.overflowed | self.es.overflowed)
                known = self.request.version == VERSION
                m.d.sync += self.accept.eq((crc.crc == RESIDUE) & known & fitted)
                m.next = "OVER"
            with m.State("OVER"):
                pass

        for queue, chosen in ((self.uat, ~for_es), (self.es, for_es)):
            m.d.comb += [
                queue.byte.eq(self.byte),
                queue.write.eq(write & chosen),
                queue.first.eq(first),
                queue.discard.eq(~self.selected),
            ]
        return ResetInserter(~self.selected)(m)
