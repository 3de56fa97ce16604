"""The whole radio, for any FPGA that can clock it at `COUNTER_HZ`."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from board.gateware import dac, es_modulator, spi, uat_modulator
from board.gateware.counter import Counter
from board.gateware.layouts import REQUEST
from board.gateware.reply import ReplyWriter
from board.gateware.request import RequestReader
from board.gateware.transmitter import Transmitter
from board.gateware.watchdog import HostWatchdog
from firmware.link import Link


class Core(wiring.Component):
    """After a reset it takes no burst until the host has opened it, and so learnt of the reset.

    Ports:
        spi: to the host.
        pps: the GNSS receiver's pulse; its rising edge counts.
        uat_blank, es_blank: high to silence a link.
        uat_key, es_key: high to key a link's amplifier.
        dac: UAT's I and Q.
        es_pulse: high to let the 1090 MHz carrier through.
        host_alive: valid requests are arriving from the host.
        idle: no burst is queued and no rest is owed, so only the count is changing.
    """

    spi: Out(spi.PINS)
    pps: In(1)
    uat_blank: In(1)
    es_blank: In(1)
    uat_key: Out(1)
    es_key: Out(1)
    dac: Out(dac.PINS)
    es_pulse: Out(1)
    host_alive: Out(1)
    idle: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.counter = counter = Counter()
        m.submodules.watchdog = watchdog = HostWatchdog()
        m.submodules.uat = uat = Transmitter(
            Link.UAT, uat_modulator.LATENCY_TICKS + dac.LATENCY_TICKS
        )
        m.submodules.es = es = Transmitter(Link.ES, es_modulator.LATENCY_TICKS)
        reader, writer = self._add_host_link(m, uat, es)

        # A request acts one tick after it is accepted, and the reply begins one tick after that.
        request = Signal(REQUEST)
        act, opened = Signal(), Signal()
        m.d.sync += [act.eq(reader.accept), writer.start.eq(act)]
        with m.If(reader.accept):
            m.d.sync += [request.eq(reader.request), opened.eq(opened | reader.request.open)]

        for transmitter in (uat, es):
            m.d.comb += [
                transmitter.now.eq(counter.now),
                transmitter.lead_ticks.eq(request.lead_ticks),
                transmitter.commit.eq(act & opened),
                transmitter.flush.eq(act & request.flush | ~watchdog.alive),
            ]
        m.d.comb += [
            counter.pps.eq(self.pps),
            watchdog.now.eq(counter.now),
            watchdog.heard.eq(reader.accept),
            writer.request.eq(request),
            writer.status.open.eq(opened),
            writer.status.count.eq(counter.now),
            writer.status.pulses.eq(counter.pulses),
            writer.status.latches.eq(counter.latches),
            writer.status.uat.eq(uat.status),
            writer.status.es.eq(es.status),
            self.host_alive.eq(watchdog.alive),
            self.idle.eq(uat.idle & es.idle),
        ]
        self._add_uat_output(m, uat, request.bit_rate_trim)
        self._add_es_output(m, es)
        return m

    def _add_host_link(
        self, m: Module, uat: Transmitter, es: Transmitter
    ) -> tuple[RequestReader, ReplyWriter]:
        m.submodules.spi = target = spi.SpiTarget()
        m.submodules.reader = reader = RequestReader()
        m.submodules.writer = writer = ReplyWriter()
        wiring.connect(m, wiring.flipped(self.spi), target.pins)
        wiring.connect(m, reader.uat, uat.writer)
        wiring.connect(m, reader.es, es.writer)
        wiring.connect(m, writer.uat, uat.outcomes)
        wiring.connect(m, writer.es, es.outcomes)
        for half in (reader, writer):
            m.d.comb += [half.selected.eq(target.selected), half.strobe.eq(target.strobe)]
        m.d.comb += [reader.byte.eq(target.received), target.to_send.eq(writer.byte)]
        return reader, writer

    def _add_uat_output(self, m: Module, uat: Transmitter, trim: Signal) -> None:
        m.submodules.uat_modulator = modulator = uat_modulator.UatModulator()
        m.submodules.dac = port = dac.DacPort()
        wiring.connect(m, uat.modulator, modulator.burst)
        wiring.connect(m, port.pins, wiring.flipped(self.dac))
        m.d.comb += [
            modulator.trim.eq(trim),
            port.beat.eq(uat.now),
            port.sample.eq(modulator.sample),
            uat.blank.eq(self.uat_blank),
            self.uat_key.eq(uat.key),
        ]

    def _add_es_output(self, m: Module, es: Transmitter) -> None:
        m.submodules.es_modulator = modulator = es_modulator.EsModulator()
        wiring.connect(m, es.modulator, modulator.burst)
        m.d.comb += [
            es.blank.eq(self.es_blank),
            self.es_key.eq(es.key),
            self.es_pulse.eq(modulator.pulse & es.key),
        ]
