from datetime import UTC, datetime

import pytest

from tests.station.backhaul.rig import Fleet
from tests.station.firstboot.cards import SITE, run
from tools.central.stations.certificate_sync import (
    RETRY_S,
    CertificateFolder,
    CertificateSync,
    Delivery,
)
from tools.central.stations.settings import TlsFiles

DELIVERY = Delivery((b"certificate",), (b"list",))
ACK = {"type": "ack", "seq": 1, "accepted": 2, "rejected": []}
FILES = 'ca = "ca.pem"\ncertificate = "{0}.pem"\nkey = "{0}.key"\n'


@pytest.mark.parametrize(
    ("reply", "sent_again", "warning"),
    [
        (ACK, False, None),
        (ACK | {"seq": 2}, True, None),
        (ACK | {"rejected": [{"index": 0, "reason": "not stored"}]}, True, "not stored"),
        ({"type": "error", "seq": 1, "reason": "type: expected one of"}, False, "update it"),
    ],
)
def test_a_delivery_is_repeated_until_it_is_stored_or_refused_whole(reply, sent_again, warning):
    now_s, warnings = 0, []
    sync = CertificateSync(lambda _: 1, warnings.append, lambda: now_s)
    assert sync.offer(DELIVERY)
    assert sync.take_reply(reply) == (reply["seq"] == 1)
    assert not sync.offer(DELIVERY)
    now_s = RETRY_S
    assert bool(sync.offer(DELIVERY)) == sent_again
    assert [warning in each for each in warnings] == [True] * bool(warning)
    sync.forget()
    assert sync.offer(DELIVERY)


def test_only_a_stations_own_good_certificate_is_offered_and_never_a_key(tmp_path):
    fleet = Fleet(tmp_path / "pki")
    ca, certificate, key = fleet.files("east")
    fleet.authority.revoke("MEM02", datetime.now(UTC))
    (fleet.folder / "KEY.pem").write_bytes(key.read_bytes())
    folder = CertificateFolder(TlsFiles(ca=ca, certificate=certificate, key=key))
    found = folder.poll(["MEM01", "MEM02", "west", "KEY", "ABSENT"]).values()
    assert [len(each.certificates) for each in found] == [2, 0, 0, 0, 1]
    assert [bool(each.problem) for each in found] == [False, True, True, True, False]
    assert all(len(each.revocation_lists) == 1 for each in found)


@pytest.mark.slow
@pytest.mark.parametrize("command", [("config", "check"), ("central", "check")])
def test_a_check_warns_of_a_readable_key_and_a_damaged_list_but_passes(tmp_path, command):
    Fleet(tmp_path)
    site = SITE.replace("site_id", 'state_dir = "state"\nsite_id') + "[central]\nlisten = 0\n"
    site += f'[central.tls]\nallowed = ["east"]\n{FILES.format("MEM01")}'
    central = '[[stations]]\nname = "MEM01"\nlatitude = 35\nlongitude = -90\naddress = 7978\n'
    central += f"[tls]\n{FILES.format('east')}"
    (path := tmp_path / "settings.toml").write_text(site if "config" in command else central)
    done = run(*command, "--config", path)
    assert (done.exit_code, done.stderr) == (0, "")
    for key in tmp_path.glob("*.key"):
        key.chmod(0o644)
    (tmp_path / "ca.crl").touch()
    done = run(*command, "--config", path)
    assert done.exit_code == 0
    assert "can be read by every user" in done.stderr
    assert "the revocation list is damaged" in done.stderr
