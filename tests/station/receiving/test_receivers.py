"""The station's end, with real children, as the service drives it."""

import asyncio
import time

import pytest

from drivers.receiver import ReceiverSettings
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.selftest.messages import uat_message
from firmware.selftest.settings import LinkTestSettings, SelfTestSettings
from firmware.units import MILLISECOND, SECOND
from station.common.address import Address
from station.feeds.settings import FeedSettings
from station.receiving.messages import ReportJob
from station.receiving.receivers import Receivers
from station.receiving.settings import ReceivingSettings
from tests.firmware.selftest.signals import HERE, noise
from tests.rig import START_S, settings

pytestmark = pytest.mark.slow

SELFTEST = SelfTestSettings(uat=LinkTestSettings(message_interval_s=1, report_interval_s=2))


async def drive(receivers, done):
    """Every other reading of the clock is 40 ms late."""
    offset_ns, reports, late = START_S * SECOND - time.monotonic_ns(), [], False
    await receivers.start()
    try:
        async with asyncio.timeout(60):
            while not done(reports):
                receivers.note_utc_offset(offset_ns + late * 40 * MILLISECOND)
                late = not late
                reports += receivers.run_cycle(
                    time.monotonic_ns() + offset_ns,
                    position=HERE,
                    position_age_ns=0,
                    utc_coupled=True,
                    test_mode=False,
                )
                await asyncio.sleep(0.25)
    finally:
        await receivers.stop()
    return reports


def test_a_receiver_and_an_input_share_a_link(tmp_path):
    (tmp_path / "quiet").write_bytes(SampleFormat.CU8.to_bytes(noise(700_000)))
    receiving = ReceivingSettings(uat=ReceiverSettings(driver="file", path=tmp_path / "quiet"))
    unsent = [f"-{uat_message(SELFTEST.address, HERE).hex()};\n-junk;\n".encode()]
    records, writers = [], []

    def dump978(_, writer):
        writers.append(writer)

    def done(reports):
        if reports and writers and unsent:
            writers[0].write(unsent.pop())
        return reports and reports[-1].duplicate

    async def main():
        async with await asyncio.start_server(dump978, "127.0.0.1", 0) as server:
            feeds = FeedSettings(dump978_input=Address.parse(server.sockets[0].getsockname()[1]))
            job = ReportJob(settings().site, receiving, feeds, SELFTEST)
            receivers = Receivers(job, records.extend)
            reports = await drive(receivers, done)
            writers[0].close()
            return receivers, reports

    receivers, reports = asyncio.run(main())
    own, taken = receivers.statuses
    assert (own.source, own.messages, own.noise_dbfs) == ("file", 0, pytest.approx(-30, abs=0.3))
    assert (taken.source, taken.messages, taken.discarded) == ("dump978_input", 2, 1)
    assert (receivers.missing(Link.UAT)[2], receivers.missing(Link.ES)) == (False, None)
    assert [record.address for record in records] == [0xFAAFAA]
    assert not reports[0].duplicate
    assert all(0.182 < report.heard % 1 < 0.194 for report in reports)
