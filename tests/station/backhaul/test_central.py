import gc
import itertools
import resource
import select
import socket
import struct

import pytest

from firmware.settings import SettingError
from station.backhaul import CentralSettings
from station.backhaul.channel import TcpChannel
from station.backhaul.dialler import back_off
from station.backhaul.refusals import Refusals
from station.common.address import Address
from tests.station.backhaul.rig import HELLO, fisb, settings, until


def test_the_default_is_to_listen_on_loopback_unless_dialling():
    assert str(CentralSettings().listen_address) == "127.0.0.1:7978"
    assert CentralSettings(dial=(Address.parse(9),)).listen_address is None


@pytest.mark.parametrize("text", ["0.0.0.0:7978", "[::]:7978", "central.example:7978"])
def test_off_loopback_without_tls_is_refused(text):
    with pytest.raises(SettingError, match=r"^listen: .* needs \[central.tls\]"):
        CentralSettings(listen=Address.parse(text))
    with pytest.raises(SettingError, match=r"^dial: .* needs \[central.tls\]"):
        CentralSettings(dial=(Address.parse(text),))


def test_a_busy_port_is_a_setting_error(start, listen):
    with pytest.raises(SettingError, match=r"^listen: .*already in use"):
        start(settings(listen()[1]))


def test_health_says_how_long_there_has_been_no_central(start, connect):
    station = start()
    assert station.health().without_central_ns > 0
    peer = connect(station.address).greet()
    assert peer.is_served()
    assert station.health().without_central_ns == 0
    peer.close()
    until(lambda: station.health().without_central_ns)
    assert station.health().centrals == ()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["silent", "hello", "tls"])
def test_a_thousand_idle_connections_do_not_lock_out_a_central(start, connect, fleet, caplog, kind):
    caplog.set_level("INFO")
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(4096, hard)), hard))
    station = start(settings(tls=fleet.tls() if kind == "tls" else None))
    address, context = station.address, fleet.context("east") if kind == "tls" else None
    early = connect(address, context).greet()
    assert early.is_served()
    for _ in range(1000):
        idle = connect(address)
        if kind == "hello":
            idle.send(HELLO)
    assert connect(address, context).greet().is_served()
    assert early.is_served()
    until(lambda: station.health().refusals["crowded"] >= 1000 - 256)
    assert len(station.health().centrals) <= 16
    assert len(caplog.messages) < 100


def test_a_flood_of_one_refusal_neither_fills_the_log_nor_hides_another(caplog):
    now_s = 0
    refusals = Refusals(lambda: now_s)
    for _ in range(1000):
        refusals.add("crowded", "peer", "too many")
    refusals.add("certificate", "peer", "forged\nline")
    now_s = 60
    refusals.summarise()
    assert caplog.messages[10:] == [
        r"refused peer (certificate): forged\nline",
        "990 more refusals (crowded) not logged",
    ]
    assert refusals.counts == {"crowded": 1000, "certificate": 1}


def test_moving_the_listener_keeps_connections(start, connect):
    station = start()
    old = station.address
    peer = connect(old).greet()
    station.run(station.link.reconfigure(settings(Address("localhost", 0))))
    assert peer.is_served()
    assert connect(station.address).greet().is_served()
    assert station.address != old


def test_the_host_may_change_on_the_same_port(start, connect):
    station = start()
    old = station.address
    station.run(station.link.reconfigure(settings(Address("localhost", old.port))))
    assert connect(old).greet().is_served()


def test_a_failed_reconfiguration_changes_nothing(start, connect, listen, fleet):
    station = start()
    old = station.address
    peer = connect(old).greet()
    with pytest.raises(SettingError, match="already in use"):
        station.run(station.link.reconfigure(settings(listen()[1], tls=fleet.tls())))
    assert peer.is_served()
    assert connect(old).greet().is_served()


def test_the_station_fails_over_and_a_resend_to_the_second_is_harmless(start, connect, listen):
    (first, first_address), (second, second_address) = listen(), listen()
    station = start(settings(None, [first_address, second_address]))
    primary = connect(first.accept()[0]).greet()
    ack = primary.ask(fisb(1, "a"))
    assert not select.select([second], [], [], 0)[0]
    primary.close()
    assert connect(second.accept()[0]).greet().ask(fisb(1, "a")) == ack
    assert len(station.handled) == 1
    assert [(each.address, each.dialled) for each in station.health().centrals] == [
        (str(second_address), True)
    ]


@pytest.mark.slow
def test_the_station_dials_until_the_central_is_up(start, connect):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        station = start(settings(None, [Address(*server.getsockname())]))
        until(lambda: station.health().refusals.get("dial"))
        server.listen()
        assert connect(server.accept()[0]).greet().is_served()


def test_a_dialled_central_stays_only_while_it_is_listed(start, connect, listen):
    (first, first_address), (second, second_address) = listen(), listen()
    station = start(settings(None, [first_address]))
    peer = connect(first.accept()[0]).greet()
    station.run(station.link.reconfigure(settings(None, [second_address, first_address])))
    assert peer.is_served()
    assert not select.select([second], [], [], 0)[0]
    station.run(station.link.reconfigure(settings(None, [second_address])))
    assert peer.receive() is None
    assert connect(second.accept()[0]).greet().is_served()


def test_back_off_doubles_up_to_its_ceiling():
    ceilings = [0.5, 1, 2, 4, 8, 15, 15]
    for wait_s, ceiling in zip(itertools.islice(back_off(), 7), ceilings, strict=True):
        assert ceiling / 2 <= wait_s <= ceiling


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["close", "reset", "timeout", "framing", "crowded", "tls"])
def test_an_ended_connection_is_freed_without_the_garbage_collector(
    start, connect, fleet, stack, ending
):
    """A running station collects cycles only every few minutes."""
    gc.collect()
    gc.disable()
    stack.callback(gc.enable)
    tls = fleet.tls() if ending == "tls" else None
    station = start(
        settings(tls=tls, connections=1, handshake_s=0.1 if ending == "timeout" else 60)
    )
    peer = connect(station.address)
    if ending == "tls":
        peer.send(HELLO)
    elif ending != "timeout":
        assert peer.greet().is_served()
    if ending == "framing":
        peer.socket.sendall(b"\xff" * 4)
    elif ending == "crowded":
        newcomer = connect(station.address).greet()
        assert "idlest" in peer.closing_reason()
        newcomer.close()
    elif ending == "reset":
        peer.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    if ending in ("close", "reset"):
        peer.close()
    else:
        until(lambda: station.health().refusals)
    until(lambda: not any(type(each) is TcpChannel for each in gc.get_objects()))
