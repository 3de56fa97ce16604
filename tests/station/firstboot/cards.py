"""A CA, a card and a data partition in a scratch folder."""

from datetime import UTC, datetime

from click.testing import CliRunner

from station.cli import main
from station.pki import authority

SITE = """\
[station]
name = "MEM01"  # the roof of hangar 3
latitude = 35.0424
longitude = -89.9767
site_id = 12

[uat]
channels = [4, 12, 20]
"""
# RFC 8032's first test vector, in OpenSSH's form.
SSH_KEY = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAINdamAGCsQq31Uv+08lkBzoO4XLz2qYjJa8CGmj3B1Ea tech"


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def make_pki(folder):
    now = datetime.now(UTC)
    authority.create(folder, "fleet", 3650, now)
    authority.Authority(folder).issue("central", "east", 365, now)
    return folder


def files_in(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


class Board:
    def __init__(self, folder):
        self.folder = folder
        self.card, self.into = folder / "card", folder / "data" / "config"
        self.pki = make_pki(folder / "pki")
        self.card.mkdir()
        (folder / "site.toml").write_text(SITE)
        (folder / "id.pub").write_text(f"{SSH_KEY}\n")

    def provision(self):
        done = run(
            *("provision", "--config", self.folder / "site.toml", "--out", self.card),
            *("--pki", self.pki, "--ssh-key", self.folder / "id.pub"),
            *("--update-keyring", self.pki / "ca.pem"),
        )
        assert done.exit_code == 0, done.output
        return self

    def boot(self, *more):
        return run("first-boot", "--card", self.card, "--into", self.into, *more)

    def problem(self):
        return (self.card / "skymast-problem.txt").read_text()


def edit(path, old, new, **how):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new), **how)
