import os
import shutil
from contextlib import closing, suppress
from datetime import UTC, datetime
from itertools import count

import pytest

from station.pki.authority import Authority
from station.pki.certificates import read_certificates
from station.pki.credentials import Credentials
from station.pki.revocation import revocations_in
from tests.station.firstboot.cards import edit, files_in, run
from tests.station.firstboot.test_power_cuts import Disks, PowerCut

NOW = datetime.now(UTC)


def revoked_in(folder, board):
    revocations = revocations_in(folder, read_certificates(board.pki / "ca.pem"))
    found = {path.stem: read_certificates(path)[0] for path in board.pki.glob("*.pem")}
    return {name for name, each in found.items() if revocations.revokes(each)}


@pytest.fixture
def issuer(board):
    issuer = Authority(board.pki)
    for name in ("west", "north"):
        issuer.issue("central", name, 30, NOW)
    issuer.revoke("west", NOW)
    edit(board.folder / "site.toml", "site_id", f'state_dir = "{board.folder}"\nsite_id')
    assert board.provision().boot().exit_code == 0
    return issuer


def test_the_list_goes_on_the_card_and_a_revoked_central_is_not_allowed(board, issuer):
    assert revoked_in(board.into / "tls", board) == {"west"}
    assert "west" not in (board.card / "station.toml").read_text()
    issuer.revoke("MEM01", NOW)
    site = ("--config", board.folder / "site.toml")
    done = run("provision", *site, "--out", board.card, "--pki", board.pki)
    assert "MEM01.pem: is revoked" in done.output


@pytest.mark.parametrize("fault", ["damaged", "older"])
def test_a_bad_list_on_the_card_is_replaced_and_silences_nothing(board, issuer, fault):
    older = (board.pki / "ca.crl").read_text()
    issuer.revoke("north", NOW)
    board.provision().boot()
    (board.card / "tls/ca.crl").write_text(older if fault == "older" else older[:99])
    assert board.boot().exit_code == 0
    for folder in (board.into, board.card):
        assert revoked_in(folder / "tls", board) == {"west", "north"}


def test_what_was_delivered_outlives_a_rebuilt_data_partition(board, issuer):
    files = [board.into / "tls" / name for name in ("ca.pem", "station.pem", "station.key")]
    renewed = issuer.renew("MEM01", 1000, NOW)
    issuer.revoke("north", NOW)
    station = Credentials(*files, "station", board.folder / "delivered")
    assert station.store([renewed], issuer.revocations().lists)
    assert board.boot().exit_code == 0
    before = files_in(board.folder)
    assert board.boot().output.count("\n") == 1
    assert files_in(board.folder) == before
    shutil.copy(files[2], board.card / "tls")
    for folder in (board.into, board.folder / "delivered"):
        shutil.rmtree(folder)
    assert board.boot().exit_code == 0
    assert read_certificates(files[1]) == [renewed]
    assert revoked_in(board.into / "tls", board) == {"west", "north"}


@pytest.mark.slow
def test_no_power_cut_loses_an_acknowledged_delivery_or_stops_the_station(
    board, issuer, monkeypatch
):
    files = [board.into / "tls" / name for name in ("ca.pem", "station.pem", "station.key")]
    [old], renewed = read_certificates(files[1]), issuer.renew("MEM01", 1000, NOW)
    north = issuer.revoke("north", NOW)
    for syncs in count():
        (state := board.folder / f"state{syncs}").mkdir()
        station, stored = Credentials(*files, "station", state / "delivered"), False
        with closing(Disks([state], syncs)) as disks:
            with monkeypatch.context() as patch, suppress(PowerCut):
                patch.setattr(os, "fsync", disks.fsync)
                stored = station.store([renewed], issuer.revocations().lists)
            disks.lose_what_was_not_synced(state)
        station = Credentials(*files, "station", state / "delivered")
        assert station.certificate in (old, renewed)
        if stored:
            break
    assert syncs > 3
    assert (station.certificate, station.revocations.revokes(north)) == (renewed, True)
