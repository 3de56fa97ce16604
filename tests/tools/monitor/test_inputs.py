"""Feeds, SDRs, recordings and the pace of files."""

import asyncio
import socket
import time
from functools import partial

import msgspec
import pytest

from drivers.clock import SimulatedClock
from drivers.receiver import ReceiverSettings
from drivers.receiver.sources import open_source
from firmware.adsb.targets import Targets
from firmware.link import Link
from firmware.reception import Reception
from firmware.units import SECOND
from station.common.address import Address
from station.common.errors import InputError
from station.feeds import beast
from station.formats.message_log import format_line
from station.recorder import Recorder, RecorderSettings
from tests.drivers.soapy.loopback import START_NS, bench  # noqa: F401
from tests.station.live import wait_for
from tests.station.operator.page.serving import fetch
from tests.support import capture
from tests.tools.monitor import sky
from tests.tools.monitor.sky import OWN, PLACE, START_S, adsb, at, served, tisb
from tools.air import AirMessage, Clock, open_air
from tools.monitor import session
from tools.monitor.embedded import running_monitor
from tools.monitor.inputs.files import paced, timed
from tools.monitor.inputs.recording import recording_to
from tools.monitor.live import Monitor
from tools.monitor.picture import Viewpoint
from tools.monitor.running import read_through
from tools.monitor.session import Connections, connected, on_thread

ANY_PORT = Address.parse(0)
VIEWPOINT = Viewpoint(own_address=OWN)


def running(monitor, **connections):
    return on_thread(connected(monitor, Connections(listen=ANY_PORT, **connections)))


@pytest.mark.slow
def test_the_feeds_of_both_links_make_one_picture_and_a_lost_one_is_told():
    monitor = Monitor(VIEWPOINT)
    streams = {
        Link.UAT: "".join(f"{format_line(*each)}\n" for each in tisb(1, at(1)) + served()).encode(),
        Link.ES: b"".join(
            beast.encode(Reception(*each, 0, -9), 0) for each in adsb(2, at(2), Link.ES)
        ),
    }
    with (
        socket.create_server(("127.0.0.1", 0)) as uat,
        socket.create_server(("127.0.0.1", 0)) as es,
    ):
        servers = {Link.UAT: uat, Link.ES: es}
        feeds = {link: Address(*server.getsockname()) for link, server in servers.items()}
        with running(monitor, feeds=feeds) as (_, call):
            for link, server in servers.items():
                with server.accept()[0] as connection:
                    connection.sendall(streams[link])
            wait_for(lambda: call(monitor.summary).targets == {"adsb": 1, "tisb": 1, "adsr": 0})
            wait_for(lambda: call(monitor.summary).traffic_complete)
            for server in servers.values():
                server.close()
            wait_for(
                lambda: f"The beast feed at {feeds[Link.ES]}" in monitor.notices.get("beast", "")
            )


@pytest.mark.slow
def test_a_receiver_driver_is_demodulated_live():
    path = capture("1090/off-air-2msps.cu8")
    settings = ReceiverSettings(driver="file", path=path, rate_hz=2e6)
    monitor = Monitor(Viewpoint())
    with running(monitor, sdrs={Link.ES: settings}) as (_, call):
        wait_for(lambda: [each.callsign for each in call(monitor.picture).targets] == ["AMC421"])


@pytest.mark.slow
def test_an_sdr_is_opened_while_the_monitor_runs_and_closed_after(bench, monkeypatch):  # noqa: F811
    monkeypatch.setattr(session, "open_source", partial(open_source, clock=bench))
    settings = ReceiverSettings(driver="soapy", device="driver=loopback")
    with running(Monitor(Viewpoint()), sdrs={Link.UAT: settings}) as (tasks, _):
        wait_for(lambda: bench.now_ns() > START_NS + SECOND // 5)
        assert (bench.get("open"), tasks[0].done()) == (1, False)
    assert bench.get("open") == 0


def test_what_is_recorded_gives_the_same_picture_again(tmp_path):
    monitor = Monitor(VIEWPOINT, speed=0)
    with recording_to(tmp_path) as recorder:
        monitor.listeners.append(recorder.heard)
        for second in range(3):
            messages = adsb(OWN, sky.flown(PLACE, second)), tisb(1, at(1), Link.ES), sky.outage()
            for heard in sky.heard(second, *messages):
                monitor.hear(heard)
    again = read_through(open_air(tmp_path), VIEWPOINT, pytest.fail)
    assert again.picture() == monitor.picture()
    assert again.summary().outage == sky.OUTAGE_TEXT


def test_a_stations_recording_gives_the_adsb_that_it_received(tmp_path):
    (message,) = adsb(OWN, PLACE, callsign="N1")
    report = Targets(*PLACE, 0).hear(Reception(*message, 0, -9), START_S * SECOND, precise=False)
    recorder = Recorder(RecorderSettings(received=True), tmp_path, header={})
    recorder.start()
    recorder.received([report, msgspec.structs.replace(report, lat=91.0)])
    recorder.close()
    errors = []
    assert read_through(open_air(tmp_path), VIEWPOINT, errors.append).picture().own.callsign == "N1"
    assert [str(error).split(": ", 2)[2] for error in errors] == ["lat: is not within -90 to 90"]


def test_a_file_plays_at_its_own_pace_but_for_long_silences():
    timer = SimulatedClock(0)
    log = [heard for s in (0, 4, 3, 6, 7200, 7202, 10, 12) for heard in sky.heard(s, served())]
    times_s = [timer.now_ns() / SECOND for _ in paced(log, 2, timer)]
    assert times_s == [0, 2, 2, 3, 33, 34, 34, 35]


def test_an_untimed_line_among_dated_ones_takes_the_time_before():
    (dated,) = sky.heard(5, served())
    _, second = timed([dated, AirMessage(link=Link.ES, payload=bytes(7))])
    assert (second.time_ns, second.clock) == (dated.time_ns, Clock.LOGGED)


def test_an_embedded_monitors_clock_runs_on_from_the_last_message(monkeypatch):
    async def fly():
        async with running_monitor(OWN, ANY_PORT) as monitor:
            for heard in sky.heard(0, served(), adsb(OWN, PLACE), tisb(1, at(1))):
                monitor.hear(heard)
            before, later_ns = monitor.summary(), time.monotonic_ns() + 40 * SECOND
            with monkeypatch.context() as patch:
                patch.setattr(time, "monotonic_ns", lambda: later_ns)
                return before, monitor.summary()

    before, after = asyncio.run(fly())
    assert (before.traffic_complete, before.targets) == (True, {"adsb": 0, "adsr": 0, "tisb": 1})
    assert (after.traffic_complete, after.targets["tisb"]) == (False, 0)


def test_the_page_has_the_status_pages_guards():
    with on_thread(running_monitor(OWN, ANY_PORT)) as (monitor, _):
        port = Address.parse(monitor.url.split("/")[2]).port
        assert "default-src 'none'" in fetch(port, "/").headers["Content-Security-Policy"]
        assert fetch(port, "/traffic.json", hosts=["example.invalid"]).status == 421
        for path in ("/images/63.json", "/status.json", "/page.css", "/../server.py"):
            assert fetch(port, path).status == 404
        taken = running_monitor(OWN, Address.parse(port))
        with pytest.raises(InputError, match="page: cannot listen on"), on_thread(taken):
            pass


def test_the_page_listens_only_on_loopback(monkeypatch):
    monkeypatch.setattr(Address, "is_loopback", False)
    with pytest.raises(InputError, match="ssh -L"), on_thread(running_monitor(OWN, ANY_PORT)):
        pass
