import stat
import subprocess
import textwrap
from datetime import UTC, datetime, timedelta

import pytest
from click.testing import CliRunner

from station.cli import main
from station.pki import authority
from station.pki.certificates import read_certificates
from station.pki.credentials import Credentials
from tests.station.backhaul.rig import Fleet
from tests.support import program


def pki(*arguments):
    return CliRunner().invoke(main, ["pki", *arguments], catch_exceptions=False)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert pki("init").exit_code == 0
    assert pki("issue", "station", "MEM01", "--host", "127.0.0.1").exit_code == 0
    assert pki("issue", "central", "east", "--days", "10").exit_code == 0
    return tmp_path / "pki"


@pytest.mark.parametrize("purpose", ["sslserver", "sslclient"])
def test_openssl_accepts_the_certificates_before_and_after_renewal(folder, purpose):
    verify = [program("openssl"), "verify", "-x509_strict", "-purpose", purpose]
    verify += ["-CAfile", "ca.pem", "-verify_ip", "127.0.0.1", "MEM01.pem"]
    for name in ("ca", "MEM01", "east"):
        assert subprocess.check_output(verify, cwd=folder, text=True) == "MEM01.pem: OK\n"
        assert pki("renew", name).exit_code == 0


def test_a_brokers_certificate_has_its_own_role(folder):
    assert pki("issue", "broker", "hub", "--host", "hub.example.org").exit_code == 0
    assert read_certificates(folder / "hub.pem")[0].subject.rfc4514_string() == "CN=hub,OU=broker"


def test_keys_are_for_their_owner_only(folder):
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in folder.glob("*.key")}
    assert modes == dict.fromkeys(["ca.key", "MEM01.key", "east.key"], 0o600)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["init"], "already a CA"),
        (["issue", "central", "east"], "--force"),
        (["issue", "central", "CA", "--force"], "the CA's own"),
        (["issue", "central", "../up"], "expected 1 to 64 of"),
        (["issue", "central", "new", "--host", "a b"], "not a host name"),
        (["issue", "central", "new", "--dir", "elsewhere"], "no CA here"),
        (["renew", "nobody"], "No such file"),
        (["init", "--dir", "pki/ca.pem/x"], "Not a directory"),
        (["list", "--dir", "elsewhere"], "no certificates"),
    ],
)
def test_a_mistake_is_one_line_and_changes_nothing(folder, arguments, cause):
    before = contents(folder)
    result = pki(*arguments)
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert cause in result.stderr
    assert contents(folder) == before


def test_force_replaces_a_key(folder):
    before = contents(folder)
    pki("issue", "central", "east", "--force")
    changed = {name for name, data in contents(folder).items() if data != before.get(name)}
    assert changed == {"east.key", "east.pem", "ca.crl", "ca.crl.kept"}


def test_renewal_keeps_name_role_and_key_without_needing_the_key(folder):
    (folder / "east.key").unlink()
    [old] = read_certificates(folder / "east.pem")
    pki("renew", "east", "--days", "110")
    [new] = read_certificates(folder / "east.pem")
    assert (new.subject.rfc4514_string(), new.public_key()) == (
        "CN=east,OU=central",
        old.public_key(),
    )
    assert (new.not_valid_after_utc - old.not_valid_after_utc).days == 100


def test_a_foreign_certificate_is_not_renewed(folder):
    pki("init", "--dir", "other")
    pki("issue", "central", "guest", "--dir", "other")
    (folder.parent / "other/guest.pem").rename(folder / "guest.pem")
    assert "not issued by the CA" in pki("renew", "guest").stderr


def test_no_certificate_outlives_its_ca(folder):
    pki("renew", "east", "--days", "36500")
    east, ca = (read_certificates(folder / name)[0] for name in ("east.pem", "ca.pem"))
    assert east.not_valid_after_utc == ca.not_valid_after_utc


def test_the_list_puts_the_expired_first(folder):
    authority.Authority(folder).issue("central", "old", 1, datetime.now(UTC) - timedelta(5))
    lines = pki("list").stdout.splitlines()
    assert [line.split(",")[0] for line in lines] == [
        "central old",
        "central east",
        "station MEM01",
        "ca skymast",
    ]
    assert ["EXPIRED" in line for line in lines] == [True, False, False, False]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig"])
def test_pem_files_work_however_they_were_saved(tmp_path, encoding):
    files = Fleet(tmp_path).files("east")
    for path in files:
        path.write_text(textwrap.indent(path.read_text(), "  "), encoding, newline="\r\n")
    assert Credentials(*files, "central").dialling.cert_store_stats()["x509_ca"] == 1
