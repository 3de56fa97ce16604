"""The station's link, behind a real broker. The worker is a raw NATS client."""

import asyncio
import re
import signal
import sys
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from firmware.units import SECOND
from station.backhaul import CentralSettings
from station.cli import main
from tests.rig import STATION_TOML
from tests.station.backhaul.rig import HELLO, fisb, until
from tools.central.stations.fleet.processes import free_address

TO, REPLY = "skymast.to.MEM01.east", "skymast.from.MEM01.reply.east"
DAY_NS = 86_400 * SECOND


@pytest.fixture
def east(hub, raw):
    worker = raw(hub, "east")
    worker.subscribe("skymast.from.MEM01.>")
    return worker


def ask(worker, message):
    worker.publish(TO, message)
    while (found := worker.receive()) == (REPLY, {"type": "ping"}):
        pass
    assert found[0] == REPLY
    return found[1]


def greet(worker):
    assert worker.receive() == ("skymast.from.MEM01.hello", HELLO | {"station": "MEM01"})
    assert ask(worker, HELLO) == HELLO | {"station": "MEM01"}


@pytest.mark.slow
def test_a_worker_is_answered_as_on_a_connection(start, dialling, hub, east):
    station = start(dialling(hub))
    greet(east)
    first = ask(east, fisb(1, "a"))
    assert first == {"type": "ack", "seq": 1, "accepted": 1, "rejected": []}
    assert ask(east, fisb(1, "a")) == first
    assert "nested more than 16" in ask(east, b"\xa1\x61x" + b"\x81" * 99 + b"\x00")["reason"]
    assert "cut off" in ask(east, b"")["reason"]
    assert ask(east, {"type": "ping"}) == {"type": "pong"}
    assert ask(east, fisb(2, "b", filler=bytes((1 << 20) - 100)))["seq"] == 2
    assert [message["seq"] for message in station.handled] == [1, 2]
    health = station.health()
    assert (health.listening, health.resends, health.refusals) == (None, 1, {"message": 2})
    assert [(each.name, each.messages) for each in health.centrals] == [("east", 3)]


@pytest.mark.slow
def test_replies_keep_their_order_and_reports_have_their_own_subjects(start, dialling, hub, east):
    station = start(dialling(hub))
    greet(east)
    east.publish(TO, fisb(1, "a", hold=True), fisb(2, "b"))
    until(lambda: len(station.handled) == 2)
    station.call(station.link.publish, {"type": "adsb", "reports": []})
    assert east.receive() == ("skymast.from.MEM01.adsb", {"type": "adsb", "reports": []})
    station.release()
    assert [east.receive()[1]["seq"] for _ in range(2)] == [1, 2]


@pytest.mark.slow
def test_nothing_is_handled_before_hello(start, dialling, hub, east):
    station = start(dialling(hub))
    east.receive()
    assert ask(east, fisb(1, "a"))["closing"]
    assert "only version 1" in ask(east, HELLO | {"version": 2})["reason"]
    assert (station.handled, station.health().centrals) == ([], ())


@pytest.mark.slow
def test_a_fast_worker_is_slowed_and_loses_nothing(start, dialling, hub, east):
    start(dialling(hub, messages_per_s=20))
    greet(east)
    began_s = time.monotonic()
    east.publish(TO, *(fisb(seq, "a") for seq in range(51)))
    assert [east.receive()[1]["seq"] for _ in range(51)] == list(range(51))
    assert time.monotonic() - began_s > 0.4


@pytest.mark.slow
def test_a_flood_beyond_the_backlog_is_dropped_and_counted(start, dialling, hub, east):
    station = start(dialling(hub, messages_per_s=1))
    greet(east)
    east.publish(TO, *[fisb(1, "a", filler=bytes(1_000_000))] * 16)
    until(lambda: station.health().refusals.get("crowded"))


@pytest.mark.slow
def test_a_live_broker_is_no_central_and_a_silent_worker_is_dropped(start, dialling, hub, east):
    station = start(dialling(hub))
    until(lambda: station.health().broker)
    assert station.health().without_central_ns > 0
    greet(east)
    ask(east, HELLO | {"ping_s": 1})
    assert station.health().without_central_ns == 0
    assert east.receive() == (REPLY, {"type": "ping"})
    until(lambda: not station.health().centrals)
    health = station.health()
    assert (health.broker, health.refusals) == (str(hub.address), {"silent": 1})
    assert health.without_central_ns > 0


@pytest.mark.slow
def test_the_station_moves_to_the_next_broker(start, dialling, serve, hub, east):
    spare = serve("spare")
    station = start(dialling(hub, spare))
    greet(east)
    hub.kill()
    until(lambda: station.health().broker == str(spare.address))
    assert not station.health().centrals


@pytest.mark.slow
def test_a_broker_that_hangs_is_left(start, dialling, hub, stack):
    station = start(dialling(hub, dead_peer_s=2))
    until(lambda: station.health().broker)
    hub.process.send_signal(signal.SIGSTOP)
    stack.callback(hub.kill)
    for _ in range(100):
        station.call(station.link.publish, {"type": "sent", "filler": bytes(200_000)})
    until(lambda: not station.health().broker)
    assert station.health().unpublished


@pytest.mark.slow
def test_leaving_a_broker_that_hangs_leaves_no_task_behind(start, dialling, hub, stack):
    station = start(CentralSettings(listen=free_address()))
    tasks = len(station.call(asyncio.all_tasks))
    station.run(station.link.reconfigure(dialling(hub, dead_peer_s=600)))
    until(lambda: station.health().broker)
    hub.process.send_signal(signal.SIGSTOP)
    stack.callback(hub.kill)
    while not station.health().unpublished:
        station.call(station.link.publish, {"type": "sent", "filler": bytes(200_000)})
    station.run(station.link.reconfigure(CentralSettings(listen=free_address())))
    until(lambda: len(station.call(asyncio.all_tasks)) == tasks)


@pytest.mark.slow
def test_a_reload_keeps_a_broker_only_while_it_is_allowed(start, dialling, serve, hub, east):
    spare = serve("spare")
    station = start(dialling(hub))
    greet(east)
    station.run(station.link.reconfigure(dialling(spare, hub)))
    assert ask(east, fisb(1, "a"))["type"] == "ack"
    station.run(station.link.reconfigure(dialling(spare, hub, allowed=["spare"])))
    until(lambda: station.health().broker == str(spare.address))
    station.run(station.link.reconfigure(replace(dialling(), listen=free_address())))
    assert station.health().broker is None


@pytest.mark.slow
@pytest.mark.parametrize("name", ["MEM02", "west"])
def test_only_a_brokers_certificate_makes_a_broker(start, dialling, serve, caplog, name):
    impostor = serve(edit=lambda text: re.sub(r"/hub\.", f"/{name}.", text))
    station = start(dialling(impostor, allowed=[name]))
    until(lambda: f"the certificate of {name} is not a broker's" in caplog.text)
    assert station.health().broker is None


@pytest.mark.slow
def test_a_broker_without_tls_serves_only_a_station_without(start, dialling, serve):
    plain = serve(edit=lambda text: text.partition("tls {")[0])
    secure = start(dialling(plain))
    until(lambda: secure.health().refusals)
    assert secure.health().broker is None
    bare = start(CentralSettings(brokers=(plain.address,)))
    until(lambda: bare.health().broker)


@pytest.mark.slow
def test_dates_are_judged_by_gnss_and_a_cold_station_still_connects(start, dialling, hub, caplog):
    gnss = SimpleNamespace(now_ns=None)
    station = start(dialling(hub), now_ns=lambda: gnss.now_ns)
    until(lambda: station.health().broker)
    gnss.now_ns = time.time_ns() + 31 * DAY_NS
    until(lambda: "the certificate of hub expired on" in caplog.text)
    assert station.health().broker is None


@pytest.mark.slow
def test_the_system_clock_does_not_judge_a_brokers_dates(fleet, start, dialling, serve):
    """A board without a battery clock boots in the past, when no certificate was valid yet."""
    fleet.authority.renew("hub", 30, datetime.now(UTC) + timedelta(days=100))
    station = start(dialling(serve()), now_ns=lambda: None)
    until(lambda: station.health().broker)


@pytest.mark.parametrize(
    ("name", "central", "message"),
    [
        ("MEM01", 'brokers = ["hub.example.org:4222"]', "is not loopback, so it needs"),
        ("MEM01", "brokers = [0]", "central.brokers: port 0 cannot be dialled"),
        ("MEM 01", "brokers = [4222]", None),
        ("MEM.*", "brokers = [4222]", "station.name"),
        ("MEM02", "brokers = [4222]\n{tls}", "central.tls.certificate: names MEM01"),
        ("MEM01", "brokers = [4222]\n{tls}", None),
    ],
)
def test_config_check_refuses_what_cannot_work(fleet, name, central, message):
    result = check(fleet, name, central)
    assert result.exit_code == (2 if message else 0), result.output
    assert (message or "") in result.output


def test_without_the_extra_only_brokers_are_refused(fleet, monkeypatch):
    monkeypatch.setitem(sys.modules, "station.backhaul.broker_link", None)
    assert "central.brokers: needs nats-py" in check(fleet, "MEM01", "brokers = [4222]").output
    assert check(fleet, "MEM01", "dial = [4222]").exit_code == 0


def check(fleet, name, central):
    tls = '[central.tls]\nca="ca.pem"\ncertificate="MEM01.pem"\nkey="MEM01.key"\nallowed=["hub"]'
    toml = STATION_TOML.partition("[central]")[0].replace('"MEM01"', f'"{name}"')
    (path := fleet.folder / "s.toml").write_text(f"{toml}[central]\n{central.format(tls=tls)}\n")
    return CliRunner().invoke(main, ["config", "check", "--config", str(path)])
