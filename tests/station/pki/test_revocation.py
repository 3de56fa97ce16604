import os
import random
import shutil
import subprocess
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from station.pki.certificates import read_certificates
from station.pki.credentials import Credentials
from station.pki.exposure import key_exposure
from station.pki.revocation import read_lists
from tests.station.backhaul.rig import Fleet
from tests.station.firstboot.cards import run
from tests.support import program


@pytest.fixture
def fleet(tmp_path):
    return Fleet(tmp_path / "pki")


def pki(fleet, *arguments):
    return run("pki", *arguments, "--dir", fleet.folder)


def certificate(fleet, name):
    return read_certificates(fleet.files(name)[1])[0]


def party(fleet):
    return Credentials(*fleet.copy("east"), "central")


def openssl(fleet, *arguments):
    command = [program("openssl"), *arguments]
    done = subprocess.run(command, cwd=fleet.folder, capture_output=True, text=True, check=False)
    return done.stdout + done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("how", [("revoke", "MEM01"), ("issue", "station", "MEM01", "--force")])
def test_openssl_refuses_every_certificate_of_a_revoked_key_and_no_other(fleet, how):
    shutil.copy(fleet.folder / "MEM01.pem", fleet.folder / "first")
    pki(fleet, "renew", "MEM01")
    shutil.copy(fleet.folder / "MEM01.pem", fleet.folder / "second")
    assert "ca.crl" in pki(fleet, *how).output
    pki(fleet, "renew", "ca")
    verify = ("verify", "-crl_check", "-CAfile", "ca.pem", "-CRLfile", "ca.crl")
    assert "certificate revoked" in openssl(fleet, *verify, "first")
    assert "certificate revoked" in openssl(fleet, *verify, "second")
    assert openssl(fleet, *verify, "MEM02.pem") == "MEM02.pem: OK\n"
    assert ("OK" in openssl(fleet, *verify, "MEM01.pem")) == ("--force" in how)


@pytest.mark.slow
def test_a_list_that_openssl_wrote_is_honoured_as_pem_and_der_and_added_to(fleet):
    (fleet.folder / "index").touch()
    (fleet.folder / "conf").write_text("[ca]\ndefault_ca=c\n[c]\ndatabase=index\ndefault_md=sha256")
    ca = ("ca", "-config", "conf", "-cert", "ca.pem", "-keyfile", "ca.key")
    openssl(fleet, *ca, "-revoke", "MEM01.pem")
    openssl(fleet, *ca, "-gencrl", "-crldays", "1", "-out", "ca.crl")
    assert party(fleet).revocations.revokes(certificate(fleet, "MEM01"))
    openssl(fleet, "crl", "-in", "ca.crl", "-outform", "DER", "-out", "der")
    (fleet.folder / "der").replace(fleet.folder / "ca.crl")
    pki(fleet, "revoke", "west")
    assert pki(fleet, "list").output.count("REVOKED") == 2


def test_a_certificate_whose_renewal_left_no_record_is_revoked_with_its_key(fleet):
    first = certificate(fleet, "MEM01")
    pki(fleet, "renew", "MEM01")
    (fleet.folder / "MEM01.earlier").unlink()
    pki(fleet, "revoke", "MEM01")
    assert party(fleet).revocations.revokes(first)


def test_an_expired_list_still_revokes_and_locks_nobody_out(tmp_path):
    long_ago = datetime.now(UTC) - timedelta(400)
    fleet = Fleet(tmp_path / "pki", long_ago, ca_days=10)
    fleet.authority.revoke("MEM01", long_ago)
    expired = (fleet.folder / "ca.crl").read_bytes()
    pki(fleet, "renew", "ca")
    (fleet.folder / "ca.crl").write_bytes(expired)
    revocations = party(fleet).revocations
    assert revocations.lists[0].x509.next_update_utc < datetime.now(UTC)
    assert [revocations.revokes(certificate(fleet, x)) for x in ("MEM01", "MEM02")] == [True, False]


@pytest.mark.parametrize("fault", ["empty", "cut", "zeros", "foreign", "older", "missing"])
def test_a_bad_list_is_reported_and_changes_nothing_even_after_a_restart(fleet, tmp_path, fault):
    stranger = Fleet(tmp_path / "other")
    pki(stranger, "revoke", "MEM02")
    pki(fleet, "revoke", "west")
    older = (fleet.folder / "ca.crl").read_bytes()
    pki(fleet, "revoke", "MEM01")
    running = party(fleet)
    running.refresh()
    assert running.problems == []
    path = fleet.folder.with_name("east") / "ca.crl"
    foreign = (stranger.folder / "ca.crl").read_bytes()
    bad = {"cut": older[:200], "zeros": bytes(500), "foreign": foreign, "older": older}
    path.unlink() if fault == "missing" else path.write_bytes(bad.get(fault, b""))
    running.refresh()
    files = [path.with_name(name) for name in ("ca.pem", "east.pem", "east.key")]
    for each in (running, Credentials(*files, "central")):
        assert each.revocations.revokes(certificate(fleet, "MEM01"))
        assert not each.revocations.revokes(certificate(fleet, "MEM02"))
        assert [str(path) in problem for problem in each.problems] == [True]


def test_lists_from_two_copies_of_the_cas_folder_both_hold(fleet, tmp_path):
    backup = shutil.copytree(fleet.folder, tmp_path / "backup")
    pki(fleet, "revoke", "MEM01")
    running = party(fleet)
    run("pki", "revoke", "MEM02", "--dir", backup)
    shutil.copy(backup / "ca.crl", tmp_path / "east")
    running.refresh()
    assert all(running.revocations.revokes(certificate(fleet, x)) for x in ("MEM01", "MEM02"))


@pytest.mark.slow
def test_no_damage_to_a_list_crashes_its_reader_or_changes_what_it_says(fleet):
    pki(fleet, "revoke", "MEM01")
    own, path, chance = party(fleet), fleet.folder / "ca.crl", random.Random(1)
    [good] = own.revocations.lists
    for index in range(len(good.der)):
        damaged = bytearray(good.der)
        damaged[index] ^= 1 << chance.randrange(8)
        path.write_bytes(damaged)
        lists, problem = read_lists(path, own.authorities)
        assert problem or (lists[0].covers(good) and good.covers(lists[0]))


def test_the_ca_does_not_write_over_a_damaged_list_that_it_cannot_rebuild(fleet):
    pki(fleet, "revoke", "MEM01")
    (fleet.folder / "ca.crl").write_text("damaged")
    assert pki(fleet, "revoke", "west").exit_code == 0
    assert pki(fleet, "list").output.count("REVOKED") == 2
    (fleet.folder / "ca.crl.kept").unlink()
    (fleet.folder / "ca.crl").write_text("damaged")
    assert "restore it from a copy" in pki(fleet, "revoke", "east").output
    assert (fleet.folder / "ca.crl").read_text() == "damaged"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("revoke", "ca"), "cannot revoke itself"),
        (("revoke", "MEM09"), "No such file"),
        (("renew", "MEM01"), "is revoked"),
        (("renew",), "either NAME or --expiring"),
    ],
)
def test_a_mistake_is_named(fleet, arguments, cause):
    pki(fleet, "revoke", "MEM01")
    done = pki(fleet, *arguments)
    assert (done.exit_code, cause in done.output) == (2, True)


def test_renewing_all_that_expire_leaves_out_the_revoked_and_the_ca(fleet):
    pki(fleet, "revoke", "MEM01")
    assert "No certificate ends" in pki(fleet, "renew", "--expiring", 300).output
    lines = pki(fleet, "renew", "--expiring", 5000).output.splitlines()
    assert [line.split()[1] for line in lines] == ["MEM02,", "east,", "west,"]


@pytest.mark.parametrize(
    ("mode", "members", "readers"),
    [
        (0o600, ["tech"], None),
        (0o640, [], None),
        (0o640, ["tech"], "tech"),
        (0o604, [], "every user"),
    ],
)
def test_a_key_is_exposed_only_if_somebody_else_can_read_it(
    tmp_path, monkeypatch, mode, members, readers
):
    (key := tmp_path / "key").touch()
    key.chmod(mode)
    account = SimpleNamespace(pw_name="skymast", pw_uid=os.getuid() + 1, pw_gid=key.stat().st_gid)
    group = SimpleNamespace(gr_name="skymast", gr_mem=members)
    monkeypatch.setattr("pwd.getpwall", lambda: [account])
    monkeypatch.setattr("grp.getgrgid", lambda _: group)
    warning = key_exposure(key)
    assert f"can be read by {readers};" in warning if readers else warning is None
