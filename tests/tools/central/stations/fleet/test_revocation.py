"""Revocation and renewal with a running central, directly and through a real nats-server."""

import signal
import sys
from contextlib import closing
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from station.backhaul import CentralSettings
from station.common.errors import InputError
from tests.station.backhaul.rig import ANY_PORT, until
from tests.tools.central.stations.fleet.rig import STATIONS_BY_WORKER, Raw
from tools.central.stations.fleet.broker_config import Cluster, broker_config
from tools.central.stations.fleet.processes import Child, free_address

NOW = datetime.now(UTC)
NOTE = {"type": "status"}


@pytest.fixture
def central(stack, fleet):
    """Runs `east` in the CA's folder, and returns its log's reader."""

    def central(more):
        (path := fleet.folder / "central.toml").write_text(
            '[tls]\nca = "ca.pem"\ncertificate = "east.pem"\nkey = "east.key"\n'
            f'[[stations]]\nname = "MEM01"\nlatitude = 35\nlongitude = -90\n{more}'
        )
        command = [sys.executable, "-m", "station", "central", "run", "--config", path]
        return stack.enter_context(closing(Child("east", command, path.with_suffix(".log")))).log

    return central


@pytest.mark.slow
@pytest.mark.parametrize("through_broker", [False, True])
def test_a_central_delivers_and_then_drops_a_revoked_peer(
    fleet, serve, start, central, tmp_path, through_broker
):
    settings = CentralSettings(listen=ANY_PORT, tls=fleet.copied_tls("east", "hub"))
    if through_broker:
        hub = serve()
        station = start(replace(settings, brokers=(hub.address,)), state_dir=tmp_path)
        log = central(f'worker = "east"\n[fleet]\nbrokers = ["{hub.address}"]\n')
    else:
        station = start(settings, state_dir=tmp_path)
        log = central(f'address = "{station.address}"\n')
    until(lambda: station.health().centrals)

    end = fleet.authority.renew("MEM01", 1000, NOW).not_valid_after_utc
    fleet.authority.revoke("west", NOW)
    until(lambda: station.health().certificate_expires_s == end.timestamp())
    kept = tmp_path / "delivered/ca.crl.kept"
    until(lambda: kept.exists() and kept.read_text() == (fleet.folder / "ca.crl").read_text())

    fleet.authority.revoke("hub" if through_broker else "MEM01", NOW)
    until(lambda: "MEM01: lost" in log.read_text())
    until(lambda: log.read_text().count(" is revoked") >= 2)  # and it does not connect again
    assert log.read_text().count("MEM01: connected") == 1


@pytest.mark.slow
@pytest.mark.parametrize("then", ["nothing", "force", "remove and issue"])
@pytest.mark.parametrize("replaced_before", [False, True])
def test_one_reload_shuts_an_old_key_out_of_the_broker(fleet, serve, raw, then, replaced_before):
    if replaced_before:
        fleet.authority.issue("station", "MEM01", 30, NOW, replace=True)
    hub, old_key = serve(), fleet.context("MEM01")
    old, other = raw(hub, "MEM01"), raw(hub, "MEM02")
    assert not old.publish("skymast.from.MEM01.status", NOTE)
    if then != "force":
        fleet.authority.revoke("MEM01", NOW)
    for path in fleet.files("MEM01")[1:] if then == "remove and issue" else ():
        path.unlink()
    if then != "nothing":
        fleet.authority.issue("station", "MEM01", 30, NOW, replace=then == "force")
    fleet.authority.renew("MEM02", 30, NOW)
    hub.path.write_text(broker_config(STATIONS_BY_WORKER, fleet.folder, "hub", hub.address))
    hub.process.send_signal(signal.SIGHUP)
    until(lambda: hub.says("Reloaded server configuration"))

    assert old.publish("skymast.from.MEM01.status", NOTE)[-1:] == ["closed"]
    with closing(Raw(hub.address, old_key)) as again:
        assert "Authorization Violation" in again.errors[0]
    assert not other.publish("skymast.from.MEM02.status", NOTE)
    assert not raw(hub, "MEM02").errors
    assert bool(raw(hub, "MEM01").errors) == (then == "nothing")


def test_once_anything_is_revoked_the_broker_needs_each_certificate(fleet, caplog):
    anywhere = free_address()
    (fleet.folder / "MEM01.pem").unlink()
    assert "CN=MEM01,OU=station" in broker_config(STATIONS_BY_WORKER, fleet.folder, "hub", anywhere)
    fleet.authority.revoke("spare", NOW)
    assert "CN=MEM01" not in broker_config(STATIONS_BY_WORKER, fleet.folder, "hub", anywhere)
    assert "station MEM01 is shut out" in caplog.text
    with pytest.raises(InputError, match=r"spare\.pem is revoked"):
        broker_config({}, fleet.folder, "hub", anywhere, Cluster(anywhere, {"spare": anywhere}))
