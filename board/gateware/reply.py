"""The second half of a transfer: the status and the outcomes of finished bursts."""

from amaranth import Elaboratable, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from board.gateware.crc import Crc32
from board.gateware.layouts import REQUEST, STATUS
from board.gateware.outcomes import OUTCOME_READER
from drivers.radio.fpga.protocol import (
    MAGIC,
    OUTCOMES_PER_REPLY,
    REPLY_BYTES,
    STATUS_BYTES,
    VERSION,
)

_ES_OUTCOMES_AT = STATUS_BYTES + OUTCOMES_PER_REPLY
_CRC_AT = _ES_OUTCOMES_AT + OUTCOMES_PER_REPLY


class ReplyWriter(wiring.Component):
    """Sends the magic byte and then the version, until there is a good request to answer.

    Ports:
        selected, strobe, byte: to and from the `SpiTarget`.
        start: take `status` now, and begin the reply with the next byte.
        request: says which outcomes to send.
        uat, es: to each link's `OutcomeLog`.
    """

    selected: In(1)
    strobe: In(1)
    byte: Out(8)
    start: In(1)
    status: In(STATUS)
    request: In(REQUEST)
    uat: Out(OUTCOME_READER)
    es: Out(OUTCOME_READER)

    def elaborate(self, platform: object) -> Elaboratable:
        m = Module()
        m.submodules.crc = crc = Crc32()
        position = Signal(range(REPLY_BYTES + 1), init=REPLY_BYTES)
        snapshot = Signal(STATUS.size, reset_less=True)
        upcoming = Signal(8, init=VERSION)

        with m.If(self.start):
            m.d.sync += [position.eq(0), snapshot.eq(self.status)]
        with m.Elif(self.strobe & (position < REPLY_BYTES)):
            m.d.sync += [position.eq(position + 1), snapshot.eq(snapshot << 8)]
        m.d.comb += [
            self.uat.index.eq(self.request.uat_seen + position - STATUS_BYTES),
            self.es.index.eq(self.request.es_seen + position - _ES_OUTCOMES_AT),
            self.byte.eq(Mux(self.selected, upcoming, MAGIC)),
        ]

        # The log may change between the tick that loads a byte and its strobe, so the CRC is fed
        # from a copy of what was loaded.
        m.d.sync += crc.byte.eq(upcoming)
        m.d.comb += crc.valid.eq(self.strobe & (position < _CRC_AT))

        with m.If(position < STATUS_BYTES):
            m.d.sync += upcoming.eq(snapshot[-8:])
        with m.Elif(position < _ES_OUTCOMES_AT):
            m.d.sync += upcoming.eq(self.uat.outcome)
        with m.Elif(position < _CRC_AT):
            m.d.sync += upcoming.eq(self.es.outcome)
        with m.Elif(position < REPLY_BYTES):
            m.d.sync += upcoming.eq(crc.crc.word_select((position - _CRC_AT)[:2], 8))
        return ResetInserter(~self.selected)(m)
