import ssl
import time
from datetime import UTC, datetime, timedelta

import pytest
from msgspec.structs import replace

from firmware.settings import SettingError
from station.backhaul import check_files
from station.backhaul.certificate_clock import CertificateClock
from tests.station.backhaul.rig import HELLO, Fleet, fisb, settings, until

DAY_NS = 86_400 * 10**9


def days_ago(days):
    return datetime.now(UTC) - timedelta(days)


@pytest.fixture(params=["listening", "dialling"])
def meet(request, start, connect, listen, fleet):
    """Starts a station, and returns it with a way to meet it as the holder of a certificate."""

    def meet(*allowed):
        if request.param == "listening":
            station = start(settings(tls=fleet.tls(*allowed)))
            return station, lambda owner, name: connect(station.address, owner.context(name))
        server, address = listen()
        station = start(settings(None, [address], fleet.tls(*allowed)))
        return station, lambda owner, name: connect(
            server.accept()[0], owner.context(name, ssl.PROTOCOL_TLS_SERVER)
        )

    return meet


def assert_refused(station, open_peer, caplog, reason):
    try:
        peer = open_peer()
        peer.send(HELLO, fisb(1, "a"))
        assert {message["type"] for message in iter(peer.receive, None)} <= {"error"}
    except (ssl.SSLError, ConnectionError):
        pass
    until(lambda: reason in caplog.text)
    assert "refused" in caplog.text
    assert station.handled == []


@pytest.mark.slow
def test_an_allowed_central_is_served_over_tls_1_3(meet, fleet):
    station, as_holder = meet()
    peer = as_holder(fleet, "east").greet()
    assert peer.ask(fisb(1, pad=bytes(1_000_000)))["accepted"] == 1
    station.call(station.link.publish, {"pad": bytes(1_000_000)})
    assert peer.receive() == {"pad": bytes(1_000_000)}
    assert peer.socket.version() == "TLSv1.3"
    assert station.health().centrals[0].name == "east"


def test_another_cas_certificate_is_refused(meet, tmp_path, caplog):
    station, as_holder = meet()
    assert_refused(station, lambda: as_holder(Fleet(tmp_path / "x"), "east"), caplog, "not trusted")


def test_an_expired_certificate_is_refused(meet, fleet, caplog):
    fleet.authority.issue("central", "old", 5, days_ago(10))
    station, as_holder = meet("old")
    assert_refused(station, lambda: as_holder(fleet, "old"), caplog, "of old expired on")


def test_a_certificate_of_the_future_is_refused(meet, fleet, caplog):
    fleet.authority.issue("central", "new", 5, days_ago(-10))
    station, as_holder = meet("new")
    assert_refused(station, lambda: as_holder(fleet, "new"), caplog, "is not valid until")


def test_a_central_that_is_not_on_the_list_is_refused(meet, fleet, caplog):
    station, as_holder = meet()
    assert_refused(station, lambda: as_holder(fleet, "west"), caplog, "west is not on the list")


def test_a_station_cannot_pose_as_a_central_even_if_its_name_is_listed(meet, fleet, caplog):
    station, as_holder = meet("MEM02")
    assert_refused(station, lambda: as_holder(fleet, "MEM02"), caplog, "is not a central's")


def test_no_certificate_is_refused(start, connect, fleet, caplog):
    station = start(settings(tls=fleet.tls()))
    context = fleet.context(None)
    assert_refused(station, lambda: connect(station.address, context), caplog, "not return a cert")


def test_tls_1_2_is_refused(start, connect, fleet, caplog):
    station = start(settings(tls=fleet.tls()))
    context = fleet.context("east")
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    assert_refused(station, lambda: connect(station.address, context), caplog, "unsupported proto")


def test_plain_text_is_refused_by_a_station_with_tls(start, connect, fleet):
    station = start(settings(tls=fleet.tls()))
    connect(station.address).send(HELLO, fisb(1, "a"))
    until(lambda: station.health().refusals == {"tls": 1})
    assert station.handled == []


@pytest.mark.parametrize("years", [-10, 10])
@pytest.mark.parametrize("has_fix", [True, False])
def test_certificate_dates_are_not_checked_against_the_system_clock(
    start, connect, tmp_path, years, has_fix
):
    then = days_ago(365 * years)
    fleet = Fleet(tmp_path / "fleet", made=then, ca_days=400)
    now_ns = int(then.timestamp()) * 10**9 if has_fix else None
    station = start(settings(tls=fleet.tls()), now_ns=lambda: now_ns)
    assert connect(station.address, fleet.context("east")).greet().is_served()


def test_before_a_fix_the_stations_own_certificate_gives_the_earliest_time(start, connect, fleet):
    fleet.authority.issue("central", "old", 5, days_ago(10))
    station = start(settings(tls=fleet.tls("old")), now_ns=lambda: None)
    assert "expired" in connect(station.address, fleet.context("old")).closing_reason()


@pytest.mark.slow
def test_the_first_fix_ends_a_session_whose_certificate_had_expired(start, connect, fleet):
    now_ns = None
    station = start(settings(tls=fleet.tls()), now_ns=lambda: now_ns)
    peer = connect(station.address, fleet.context("east")).greet()
    assert peer.is_served()
    now_ns = time.time_ns() + 400 * DAY_NS
    assert "expired" in peer.closing_reason()
    now_ns = None
    assert "expired" in connect(station.address, fleet.context("east")).closing_reason()


def test_a_cold_boot_remembers_the_last_known_time(start, connect, fleet, tmp_path):
    chosen, saved = settings(tls=fleet.tls()), tmp_path / "time"
    start(chosen, now_ns=lambda: time.time_ns() + 400 * DAY_NS, time_file=saved)
    until(saved.exists)
    rebooted = start(chosen, now_ns=lambda: None, time_file=saved)
    assert "expired" in connect(rebooted.address, fleet.context("east")).closing_reason()


@pytest.mark.parametrize(
    "content",
    [b"", b"\xff\xfe", b"skymast-time-2 5", b"skymast-time-1 -1"],
    ids=["empty", "binary", "newer", "negative"],
)
def test_a_damaged_time_file_is_reported_and_ignored(tmp_path, caplog, content):
    (tmp_path / "time").write_bytes(content)
    assert CertificateClock(lambda: None, tmp_path / "time").read() == (0, False)
    assert "ignored" in caplog.text


def test_a_certificate_from_an_expired_ca_is_refused(start, connect, fleet):
    fleet.authority.renew("ca", 1, days_ago(5))
    station = start(settings(tls=fleet.tls()))
    assert "CA that has expired" in connect(station.address, fleet.context("east")).closing_reason()
    assert station.health().certificate_expires_s == pytest.approx(days_ago(4).timestamp(), abs=60)


@pytest.mark.slow
def test_a_reload_drops_only_those_no_longer_allowed(start, connect, fleet):
    station = start(settings(tls=fleet.tls("east", "west")))
    east, west = (connect(station.address, fleet.context(n)).greet() for n in ("east", "west"))
    for name in ("ca", "MEM01"):
        fleet.authority.renew(name, 1000, days_ago(0))
    station.run(station.link.reconfigure(settings(tls=fleet.tls("east"))))
    assert "not on the list" in west.closing_reason()
    assert east.is_served()
    assert connect(station.address, fleet.context("east")).greet().is_served()
    assert station.health().certificate_expires_s > days_ago(-999).timestamp()


@pytest.mark.slow
def test_a_reload_to_another_ca_or_to_tls_drops_the_old_peers(start, connect, fleet, tmp_path):
    station = start()
    plain = connect(station.address).greet()
    station.run(station.link.reconfigure(settings(tls=fleet.tls())))
    assert "turned TLS on" in plain.closing_reason()
    east = connect(station.address, fleet.context("east")).greet()
    station.run(station.link.reconfigure(settings(tls=Fleet(tmp_path / "x").tls())))
    assert "not issued by the fleet's CA" in east.closing_reason()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "file", "cause"),
    [
        ("ca", "absent.pem", "No such file"),
        ("ca", "ca.key", "not a PEM certificate"),
        ("certificate", "east.pem", "not a station's certificate"),
        ("certificate", "../x/MEM01.pem", "not issued by the CA"),
        ("key", "MEM02.key", "is not the key of"),
        ("key", "MEM01.pem", "not a PEM private key"),
    ],
)
def test_wrong_files_are_named_before_start_up(fleet, tmp_path, key, file, cause):
    Fleet(tmp_path / "x")
    with pytest.raises(SettingError, match=f"^tls.{key}: .*{cause}"):
        check_files(settings(tls=replace(fleet.tls(), **{key: fleet.folder / file})))
