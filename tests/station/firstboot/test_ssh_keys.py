import subprocess

import pytest

from station.common.errors import InputError
from station.firstboot.ssh_keys import ssh_keys_text
from tests.station.firstboot.cards import SSH_KEY
from tests.support import program


def keygen(*arguments):
    return subprocess.check_output([program("ssh-keygen"), *map(str, arguments)], text=True)


@pytest.mark.parametrize("kind", ["ed25519", "ecdsa"])
def test_the_form_that_puttygen_saves_becomes_opensshs(tmp_path, kind):
    keygen("-q", "-t", kind, "-N", "", "-f", tmp_path / "id")
    (tmp_path / "putty").write_text(keygen("-e", "-f", tmp_path / "id.pub"), newline="\r\n")
    assert (
        ssh_keys_text(tmp_path / "putty").split() == (tmp_path / "id.pub").read_text().split()[:2]
    )
    with pytest.raises(InputError, match="this is a private key"):
        ssh_keys_text(tmp_path / "id")


def test_options_and_comments_are_kept(tmp_path):
    (path := tmp_path / "keys").write_text(
        text := f'# ours\n\nfrom="10.0.0.0/8",no-pty {SSH_KEY}\n'
    )
    assert ssh_keys_text(path) == text


@pytest.mark.parametrize(
    "line",
    [SSH_KEY[:60], f"{SSH_KEY[:40]}\n{SSH_KEY[40:]}", "hunter2"],
    ids=["cut", "wrapped", "password"],
)
def test_a_cut_or_wrapped_key_is_refused_by_line(tmp_path, line):
    (path := tmp_path / "keys").write_text(f"{SSH_KEY}\n{line}\n")
    with pytest.raises(InputError, match="line 2: not a whole public key"):
        ssh_keys_text(path)
