import errno
import os
import pwd
import shutil
import stat

import pytest

from station.backhaul import check_files
from station.config import load_config
from station.firstboot import fat
from tests.station.firstboot.cards import SITE, SSH_KEY, edit, files_in, run


def site_id(board):
    return load_config(board.into / "station.toml").station.site_id


def stamps(folder):
    return {p: (p.stat().st_ino, p.stat().st_mtime_ns) for p in [folder, *folder.rglob("*")]}


@pytest.mark.slow
def test_the_station_can_use_what_was_provisioned(booted):
    config = load_config(booted.into / "station.toml")
    check_files(config.central)
    assert config.central.tls.key == booted.into / "tls/station.key"
    assert config.central.tls.key.read_bytes() == (booted.pki / "MEM01.key").read_bytes()
    assert (booted.into / "authorized_keys").read_text() == f"{SSH_KEY}\n"
    assert (booted.into / "update-keyring.pem").read_bytes() == (booted.pki / "ca.pem").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["station.toml", "authorized_keys", "tls/ca.pem"])
def test_a_stored_file_that_has_turned_to_zeros_is_taken_from_the_card_again(booted, name):
    good = (booted.into / name).read_bytes()
    (booted.into / name).write_bytes(bytes(len(good)))
    booted.boot()
    assert (booted.into / name).read_bytes() == good


def test_the_private_key_is_overwritten_where_it_lay(board):
    os.link(board.provision().card / "tls/station.key", same_blocks := board.folder / "blocks")
    size = same_blocks.stat().st_size
    board.boot()
    assert same_blocks.read_bytes() == bytes(size)
    assert not any(b"PRIVATE" in data for data in files_in(board.card).values())


def test_only_the_station_reads_its_key_and_it_changes_nothing_else(board):
    board.provision().boot("--user", "nobody")
    (board.into / "station.toml").chmod(0o600)  # as an editor may leave it
    board.boot("--user", "nobody")
    names = (".", "station.toml", "tls", "tls/station.key", "authorized_keys", "update-keyring.pem")
    found = [(board.into / name).stat() for name in names]
    modes = [stat.S_IMODE(each.st_mode) for each in found]
    assert modes == [0o755, 0o640, 0o750, 0o600, 0o644, 0o644]
    if os.geteuid() == 0:
        user = pwd.getpwnam("nobody")
        assert [each.st_uid for each in found] == [0, 0, 0, user.pw_uid, 0, 0]
        assert {each.st_gid for each in found} == {user.pw_gid}


@pytest.mark.slow
@pytest.mark.parametrize("good", [True, False])
def test_a_boot_that_finds_nothing_new_writes_nothing(booted, good):
    if not good:
        edit(booted.card / "station.toml", "site_id = 12", "site_id = 99")
        booted.boot()
    before = stamps(booted.folder)
    assert booted.boot().exit_code == (0 if good else 2)
    assert stamps(booted.folder) == before


@pytest.mark.slow
def test_with_no_settings_it_says_so_on_the_console_and_the_card(board):
    done = board.boot()
    assert done.exit_code == 2
    assert "there are no settings" in done.stderr
    assert "there are no settings" in board.problem()
    assert not (board.into / "station.toml").exists()
    assert board.provision().boot().exit_code == 0


def test_notepads_extension_is_explained(board):
    (board.card / "station.toml.txt").write_text(SITE)
    assert board.boot().exit_code == 2
    assert "rename it" in board.problem()


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_edit_in_notepad_is_taken(booted, encoding):
    how = {"encoding": encoding, "newline": "\r\n"}
    edit(booted.card / "station.toml", "site_id = 12", "site_id = 7", **how)
    edit(booted.card / "authorized_keys", "tech", "relief", **how)
    assert booted.boot().exit_code == 0
    assert site_id(booted) == 7
    assert (booted.into / "authorized_keys").read_bytes() == f"{SSH_KEY[:-4]}relief\n".encode()


@pytest.mark.slow
def test_a_bad_edit_silences_the_station_and_loses_nothing(booted):
    before = files_in(booted.into)
    edit(booted.card / "station.toml", "site_id = 12", "site_id = 99")
    assert booted.boot().exit_code == 2
    assert "station.site_id" in booted.problem()
    assert files_in(booted.into) == before
    edit(booted.card / "station.toml", "site_id = 99", "site_id = 12")
    assert booted.boot().exit_code == 0
    assert "skymast-problem.txt" not in files_in(booted.card)


@pytest.mark.slow
def test_bad_settings_still_let_people_log_in_and_take_the_key_off_the_card(board):
    edit(board.provision().card / "station.toml", "[uat]", "[uat")
    assert board.boot().exit_code == 2
    assert {"authorized_keys", "tls/station.key"} <= set(files_in(board.into))
    assert "tls/station.key" not in files_in(board.card)


@pytest.mark.slow
def test_an_edit_over_ssh_stays_and_a_later_one_on_the_card_builds_on_it(booted):
    edit(booted.into / "station.toml", "site_id = 12", "site_id = 7")
    for _ in range(2):
        assert booted.boot().exit_code == 0
        assert site_id(booted) == 7
    edit(booted.card / "station.toml", "[4, 12, 20]", "[5]")
    booted.boot()
    config = load_config(booted.into / "station.toml")
    assert (config.station.site_id, config.uat.channels) == (7, (5,))


@pytest.mark.slow
def test_of_two_edits_the_cards_wins_and_the_other_is_kept(booted):
    edit(booted.into / "station.toml", "site_id = 12", "site_id = 7")
    edit(booted.card / "station.toml", "site_id = 12", "site_id = 8")
    booted.boot()
    assert site_id(booted) == 8
    assert "site_id = 7" in (booted.into / "station.toml.previous").read_text()


@pytest.mark.slow
def test_a_bad_edit_over_ssh_is_named_and_does_not_reach_the_card(booted):
    edit(booted.into / "station.toml", "site_id = 12", "site_id = 99")
    assert booted.boot().exit_code == 2
    assert f"{booted.into}/station.toml: station.site_id" in booted.problem()
    assert "site_id = 12" in (booted.card / "station.toml").read_text()


@pytest.mark.slow
def test_a_rebuilt_data_partition_gets_back_all_but_the_private_key(booted):
    edit(booted.into / "station.toml", "site_id = 12", "site_id = 7")
    (booted.into / "authorized_keys").write_text("# revoked\n")
    booted.boot()
    shutil.rmtree(booted.into.parent)
    assert booted.boot().exit_code == 2
    assert "provision the card again" in booted.problem()
    assert site_id(booted) == 7
    assert (booted.into / "authorized_keys").read_text() == "# revoked\n"
    shutil.copy(booted.pki / "MEM01.key", booted.into / "tls/station.key")  # as by scp
    assert booted.boot().exit_code == 0


@pytest.mark.slow
def test_a_renewed_certificate_goes_with_the_stored_key(booted):
    run("pki", "renew", "MEM01", "--dir", booted.pki)
    shutil.copy(booted.pki / "MEM01.pem", booted.card / "tls/station.pem")
    assert booted.boot().exit_code == 0
    assert (booted.into / "tls/station.pem").read_bytes() == (booted.pki / "MEM01.pem").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("source", ["east.key", "east.pem"])
def test_a_wrong_key_replaces_nothing_and_is_not_destroyed(booted, source):
    before = files_in(booted.into)
    shutil.copy(booted.pki / source, booted.card / "tls/station.key")
    assert booted.boot().exit_code == 2
    assert files_in(booted.into) == before
    assert (booted.card / "tls/station.key").read_bytes() == (booted.pki / source).read_bytes()


@pytest.mark.slow
def test_it_runs_on_without_the_boot_partition(booted):
    shutil.rmtree(booted.card)
    assert booted.boot().exit_code == 0


@pytest.mark.slow
def test_a_read_only_card_is_reported_and_does_not_silence_it(board, monkeypatch):
    def refuse(path):
        raise OSError(errno.EROFS, "Read-only file system")

    with monkeypatch.context() as patch:
        patch.setattr(fat, "erase", refuse)
        done = board.provision().boot()
    assert done.exit_code == 0
    assert "Could not remove the private key" in done.output
    board.boot()
    assert "tls/station.key" not in files_in(board.card)


@pytest.mark.slow
def test_a_damaged_card_state_is_rebuilt_and_a_newer_version_is_reported(booted):
    (booted.into / ".card.json").write_bytes(b"\0\0\0")
    assert booted.boot().exit_code == 0
    edit(booted.into / ".card.json", '"version":1', '"version":2')
    assert "version 2" in booted.boot().stderr
