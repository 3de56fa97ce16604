"""Revocation on open connections, and what a station does with a delivery."""

import shutil
import ssl
import threading
from datetime import UTC, datetime, timedelta

import pytest

from station.client import Client, LinkError, Tls
from station.pki.authority import Authority
from tests.station.backhaul.rig import PATIENCE_S, Fleet, settings, until

NOW = datetime.now(UTC)


def der(path):
    return ssl.PEM_cert_to_DER_cert(path.read_text().replace("X509 CRL", "CERTIFICATE"))


def delivery(certificates=(), lists=()):
    items = {"certificates": list(certificates), "revocation_lists": list(lists)}
    return {"type": "certificates", "seq": 1, **items}


@pytest.fixture
def boot(start, fleet, tmp_path):
    """Starts MEM01 on its own copy of its files."""
    tls = fleet.copied_tls("east", "west")
    (tmp_path / "state").mkdir()
    return lambda: start(settings(tls=tls), state_dir=tmp_path / "state")


@pytest.fixture
def call(connect, fleet):
    return lambda station, name="east": connect(station.address, fleet.context(name))


@pytest.mark.slow
def test_a_new_list_on_disk_ends_the_revoked_centrals_connection(boot, call, fleet, tmp_path):
    station = boot()
    east, west = call(station).greet(), call(station, "west").greet()
    fleet.authority.revoke("west", NOW)
    shutil.copy(fleet.folder / "ca.crl", tmp_path / "MEM01")
    assert west.closing_reason() == "the certificate of west is revoked"
    assert east.is_served()


@pytest.mark.slow
def test_a_delivered_list_shuts_a_replaced_key_out_for_good(boot, call, connect, fleet):
    station, old_key = boot(), fleet.context("west")
    west = call(station, "west").greet()
    fleet.authority.revoke("MEM02", NOW)
    older = der(fleet.folder / "ca.crl")
    fleet.authority.issue("central", "west", 30, NOW, replace=True)
    east = call(station).greet()
    for each in (der(fleet.folder / "ca.crl"), older):
        assert east.ask(delivery(lists=[each]))["accepted"] == 1
    assert "revoked" in west.closing_reason()
    assert station.handled == []  # so it is not recorded
    restarted = boot()
    assert "revoked" in connect(restarted.address, old_key).closing_reason()
    assert call(restarted, "west").greet().is_served()
    assert restarted.health().certificate_problems == ()


def test_a_renewal_is_used_at_once_and_after_a_restart(boot, call, fleet, tmp_path):
    station, first = boot(), der(fleet.folder / "MEM01.pem")
    fleet.authority.renew("ca", 9000, NOW)
    end = Authority(fleet.folder).renew("MEM01", 5000, NOW).not_valid_after_utc
    renewed, east = der(fleet.folder / "MEM01.pem"), call(station).greet()
    assert east.ask(delivery([renewed, der(fleet.folder / "ca.pem")]))["accepted"] == 2
    assert east.ask(delivery([first]))["accepted"] == 1
    for each in (station, boot()):
        assert call(each).socket.getpeercert(binary_form=True) == renewed
        assert each.health().certificate_expires_s == end.timestamp()
    stored = tmp_path / "state/delivered/certificate.pem"
    for damaged in (stored.read_text().encode("utf-16"), bytes(600)):
        stored.write_bytes(damaged)
        assert call(boot()).socket.getpeercert(binary_form=True) == first


def test_what_is_not_a_renewal_of_its_own_is_rejected_and_not_stored(boot, call, fleet, tmp_path):
    east, stranger = call(boot()).greet(), Fleet(tmp_path / "other")
    stranger.authority.revoke("east", NOW)
    fleet.authority.renew("MEM01", 700, NOW + timedelta(2))
    early = der(fleet.folder / "MEM01.pem")
    fleet.authority.issue("station", "MEM01", 700, NOW, replace=True)
    wrong = [stranger.folder / "MEM01.pem", stranger.folder / "ca.pem"]
    wrong += [fleet.folder / "MEM02.pem", fleet.folder / "MEM01.pem"]
    lists = [der(stranger.folder / "ca.crl"), b"\x30"]
    ack = east.ask(delivery([*map(der, wrong), early, early[:99], "text"], lists))
    causes = ["fleet's CA", "fleet's CA", "not in the name", "another key", "not valid until"]
    causes += ["damaged", "byte string", "not signed", "damaged"]
    for rejection, cause in zip(ack["rejected"], causes, strict=True):
        assert cause in rejection["reason"]
    assert east.ask(delivery([early] * 9))["type"] == "error"
    assert not list((tmp_path / "state").iterdir())
    assert east.is_served()


def test_a_list_that_cannot_be_stored_is_honoured_and_reported(boot, call, fleet, tmp_path):
    (tmp_path / "state/delivered").touch()
    station = boot()
    fleet.authority.revoke("west", NOW)
    ack = call(station).greet().ask(delivery(lists=[der(fleet.folder / "ca.crl")]))
    assert (ack["accepted"], ack["durable"]) == (0, False)
    station.run(station.link.reconfigure(settings(tls=fleet.copied_tls("west", with_list=False))))
    assert "revoked" in call(station, "west").closing_reason()
    assert "cannot keep a copy" in station.health().certificate_problems[0]


def test_a_station_without_tls_refuses_a_delivery(start, connect):
    peer = connect(start().address).greet()
    assert peer.ask(delivery())["reason"] == "this station uses no certificates"
    assert peer.is_served()


@pytest.mark.slow
def test_a_waiting_client_drops_a_station_that_becomes_revoked(boot, fleet):
    station, tls = boot(), Tls(*fleet.files("east"))
    with Client(station.address, tls) as client:
        threading.Timer(0.1, fleet.authority.revoke, ("MEM01", NOW)).start()
        with pytest.raises(LinkError, match="certificate is revoked"):
            list(client.reports(seconds=PATIENCE_S))
    until(lambda: not station.health().centrals)
    with pytest.raises(LinkError, match="certificate is revoked"):
        Client(station.address, tls)
