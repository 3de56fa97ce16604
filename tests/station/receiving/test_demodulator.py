"""The demodulator and the report process in one process, on a source that a test writes."""

from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import asdict, replace

from drivers.receiver import ReceiverError, ReceiverSettings, SampleBlock
from firmware.adsb.targets import Targets
from firmware.es.modulator import LEAD_SAMPLES, modulate
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.reception import Batch, Reception
from firmware.selftest.messages import es_message, uat_message
from firmware.selftest.settings import SelfTestSettings
from firmware.uat import modulator as uat_modulator
from firmware.units import MILLISECOND, SECOND
from station.feeds.settings import FeedSettings
from station.receiving.demodulator import Demodulator
from station.receiving.messages import (
    Arrivals,
    DemodulatorJob,
    DemodulatorOutput,
    ReportJob,
    TimeAndPosition,
)
from station.receiving.report_process import ReportProcess
from station.receiving.settings import ReceivingSettings
from tests.firmware.selftest.signals import HERE, RATES_HZ, noise
from tests.rig import START_S, settings
from tests.support import uat_capture

CU8 = SampleFormat.CU8
DEVICE = ReceiverSettings(driver="soapy", device="driver=rtlsdr")
TIME_AND_POSITION = TimeAndPosition(START_S * SECOND, HERE)
QUIET = CU8.to_bytes(noise(60_000))
PAIR = [es_message(0xFAAFAA, HERE, odd=odd) for odd in (False, True)]


class Source:
    sample_format = CU8

    def __init__(self, link, reads):
        self.rate_hz = RATES_HZ[link]
        self._reads = iter(reads)

    def read(self):
        if isinstance(block := next(self._reads), Exception):
            raise block
        return block


def blocks(link, count, data=QUIET, device_ahead_ns=None):
    starts = (round(n * len(data) / 2 * SECOND / RATES_HZ[link]) for n in range(count))
    return [
        SampleBlock(data, ns, False, device_ahead_ns and (ns + device_ahead_ns) % SECOND)
        for ns in starts
    ]


def listen(link, reads, time_and_position=TIME_AND_POSITION, **table):
    selftest = SelfTestSettings(**table)
    demodulator = Demodulator(DemodulatorJob(link, DEVICE, selftest), Source(link, reads))
    receiving = ReceivingSettings(**{link.name.lower(): DEVICE})
    heard, job = [], ReportJob(settings().site, receiving, FeedSettings(), selftest)
    reporter = ReportProcess(job, heard.append)
    demodulator.time_and_position = time_and_position
    reporter.take_time_and_position(time_and_position)
    for _ in reads:
        reporter.take_demodulated(link, demodulator.read())
    return SimpleNamespace(
        reports=[report for each in heard for report in each.reports()],
        echoes=[echo for each in heard for echo in each.echoes],
        **asdict(reporter.take_output()),
    )


def on_the_air(payloads):
    samples = noise(60_000)
    for number, payload in enumerate(payloads, 1):
        burst = modulate(payload)
        samples[number * 2400 - LEAD_SAMPLES :][: len(burst)] += 0.3 * burst
    return CU8.to_bytes(samples)


@pytest.mark.parametrize("link", Link)
def test_test_messages_become_no_target_and_no_count(link):
    output = listen(link, blocks(link, 160))
    [status] = output.receivers
    assert len(output.echoes) == 2
    assert (output.reports, output.duplicates) == ([], set())
    assert (status.messages, status.discarded, status.gaps, status.problem) == (0, 0, 0, None)
    assert status.noise_dbfs == pytest.approx(-30, abs=0.3)


def test_a_real_target_with_the_test_address_is_traffic_and_a_duplicate():
    reads = [SampleBlock(on_the_air(PAIR), 0), *blocks(Link.ES, 10)[1:]]
    output = listen(Link.ES, reads)
    [report], [status] = output.reports, output.receivers
    assert len(output.echoes) == 1
    assert (report.address, output.duplicates, status.messages) == (0xFAAFAA, {Link.ES}, 2)
    assert report.heard_ns == pytest.approx(START_S * SECOND + 2 * MILLISECOND, abs=200)


def test_a_device_that_latches_1pps_places_the_uat_message():
    [echo] = listen(Link.UAT, blocks(Link.UAT, 20, device_ahead_ns=50 * MILLISECOND)).echoes
    assert 182 < echo.time_ns / MILLISECOND + 50 < 194


def test_what_a_receiver_holds_comes_out_when_its_source_fails():
    output = listen(Link.ES, [SampleBlock(on_the_air(PAIR), 0), ReceiverError("unplugged")])
    [status] = output.receivers
    assert (status.messages, status.gaps) == (2, 1)
    assert (status.problem, status.noise_dbfs) == ("unplugged", None)


@pytest.mark.parametrize(
    ("data", "problem"),
    [(b"\x80" * 120_000, "constant"), (CU8.to_bytes(noise(60_000, 20)), "clipped")],
    ids=["constant", "clipped"],
)
def test_dead_samples_fail_the_test_and_say_why(data, problem):
    output = listen(Link.UAT, blocks(Link.UAT, 20, data))
    assert output.echoes == []
    assert problem in output.receivers[0].problem


def test_nothing_is_added_when_the_test_is_off():
    output = listen(Link.ES, blocks(Link.ES, 10), enabled=False)
    assert (output.echoes, output.receivers[0].messages) == ([], 0)


def test_without_utc_the_test_runs_and_the_central_is_told_nothing():
    reads = [SampleBlock(on_the_air(PAIR), 0), *blocks(Link.ES, 10)[1:]]
    output = listen(Link.ES, reads, TimeAndPosition())
    assert (len(output.echoes), output.receivers[0].messages, output.reports) == (1, 2, [])


def test_each_message_is_timed_by_the_block_that_held_it():
    """The host's stamps drift, and the receiver gives both messages in one call."""
    late_ns = 3 * MILLISECOND
    first, second = blocks(Link.ES, 2)
    reads = [
        replace(first, data=on_the_air([es_message(1, HERE, odd=odd) for odd in (False, True)])),
        replace(second, data=on_the_air(PAIR), host_ns=second.host_ns + late_ns),
        ReceiverError("unplugged"),
    ]
    reports = listen(Link.ES, reads, enabled=False).reports
    times_ns = [each.heard_ns - START_S * SECOND - 2 * MILLISECOND for each in reports]
    assert times_ns == pytest.approx([0, second.host_ns + late_ns], abs=200)


def test_a_batch_gives_the_reports_and_counts_that_its_messages_give_one_by_one():
    site = replace(settings().site, latitude=37.4, longitude=-122.0)
    payloads = [line.payload for line in uat_capture("uplink-and-traffic-2015.txt")]
    receptions = [Reception(Link.UAT, payload, 0, -9.5) for payload in payloads]
    times_ns = [number * SECOND // 8 for number in range(len(payloads))]
    targets, newest = Targets(site.latitude, site.longitude, site.height_m), {}
    for reception, time_ns in zip(receptions, times_ns, strict=True):
        report = targets.hear(reception, START_S * SECOND + time_ns, precise=False)
        if report and report.update == "position":
            newest[report.address, report.qualifier] = report

    reports, job = [], ReportJob(site, ReceivingSettings(uat=DEVICE), FeedSettings())
    reporter = ReportProcess(job, lambda heard: reports.extend(heard.reports()))
    reporter.take(TIME_AND_POSITION)
    arrivals = Arrivals(Batch.of(Link.UAT, receptions, times_ns), None)
    reporter.take_demodulated(Link.UAT, DemodulatorOutput(arrivals=[arrivals]))
    [status] = reporter.take_output().receivers
    assert repr({(each.address, each.qualifier): each for each in reports}) == repr(newest)
    assert (status.messages, status.discarded) == (318, targets.counts.unused)


def test_the_offset_of_a_tuner_reaches_the_status():
    samples = noise(300_000)
    burst = uat_modulator.modulate(uat_message(1, HERE))
    turns = np.arange(len(burst)) * (-40e-6 * 978e6 / RATES_HZ[Link.UAT])  # a fast oscillator
    for start in range(10_000, 250_000, 20_000):
        samples[start:][: len(burst)] += 0.3 * burst * np.exp(2j * np.pi * turns)
    [status] = listen(Link.UAT, blocks(Link.UAT, 2, CU8.to_bytes(samples))).receivers
    assert status.tuner_offset_ppm == pytest.approx(40, abs=1)
    assert status.suggested_ppm == pytest.approx(40, abs=1)
