"""One emulated site, and what its operator does with a laptop."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from board.deb.host import run
from board.image.disk import boot_drive
from station.client import Client, LinkError, Tls
from tools.imagetest.machine import TIMEOUT_S, ImageTestError, Machine, polls, slowdown

NAME = "MEM01"
SKYMAST = (sys.executable, "-m", "station")
SSH_PORT, CENTRAL_PORT, UNLISTED_PORT = _PORTS = (22, 7978, 7000)

_SETTINGS = f"""\
[station]
name = "{NAME}"
latitude = 35.0424
longitude = -89.9767
site_id = 12

[uat]
channels = [4, 12, 20]

[central]
listen = "0.0.0.0:{CENTRAL_PORT}"
"""
_T = TypeVar("_T")


def make_signer(folder: Path, name: str) -> tuple[str, str]:
    """A certificate and its key, of the kind that `skymast pki update-key` makes."""
    certificate, key = f"{folder / name}.pem", f"{folder / name}.key"
    kind = ("-x509", "-newkey", "rsa:3072", "-nodes", "-days", "7300", "-subj", f"/CN={name}")
    run("openssl", "req", *kind, "-keyout", key, "-out", certificate)
    return certificate, key


class EmulatedSite:
    """Its card, its keys and its console's log are all in `folder`."""

    def __init__(self, loader: dict[str, str], folder: Path) -> None:
        folder.mkdir()
        self.machine = Machine(folder / "card.img", loader, folder / "console.log", _PORTS)
        self.folder = folder
        self.signer = make_signer(folder, "updates")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.machine.cut_power()

    def flash(self, image: Path) -> None:
        """The card has 4 GiB."""
        run("cp", "--sparse=always", image, self.machine.card)
        os.truncate(self.machine.card, 4 << 30)

    def provision(self) -> Path:
        """Returns the folder of what went on the card."""
        out = self.card_files("qemu")
        run("mcopy", "-s", "-o", "-i", boot_drive(self.machine.card), *out.iterdir(), "::")
        return out

    def card_files(self, board: str) -> Path:
        """The folder that `skymast provision` writes."""
        pki, out = self.folder / "pki", self.folder / "card"
        (settings := self.folder / "site.toml").write_text(_SETTINGS)
        run(*SKYMAST, "pki", "init", "--dir", pki)
        run(*SKYMAST, "pki", "issue", "central", "east", "--dir", pki)
        out.mkdir()
        keys = ("--new-ssh-key", self.folder / "ssh-key", "--update-keyring", self.signer[0])
        files = ("--config", settings, "--out", out, "--pki", pki)
        run(*SKYMAST, "provision", "--board", board, *files, *keys)
        return out

    def boot(self) -> float:
        """Returns the seconds until the station's prompt."""
        began_s = time.monotonic()
        self.machine.power_on()
        self.await_station()
        return time.monotonic() - began_s

    def await_station(self, since: int = 0) -> None:
        if found := self.machine.expect(rf"{NAME}> |Skymast is silent: (.*)\n", since)[1]:
            raise ImageTestError(f"the station is silent: {found}")

    def central(self) -> Client:
        pki = self.folder / "pki"
        tls = Tls(pki / "ca.pem", pki / "east.pem", pki / "east.key", station=NAME)
        address = f"127.0.0.1:{self.machine.ports[CENTRAL_PORT]}"
        return eventually(lambda: Client(address, tls, timeout_s=60), "a central's connection")

    def ssh(
        self, command: str, user: str = "root", *options: str
    ) -> subprocess.CompletedProcess[str]:
        words = ["ssh", *options, *self._ssh_options(), f"{user}@127.0.0.1", command]
        return subprocess.run(
            words,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=TIMEOUT_S * slowdown(),
        )

    def output_of(self, command: str) -> str:
        """What a command prints, once sshd is up and the command succeeds."""

        def attempt() -> str | None:
            done = self.ssh(command)
            return None if done.returncode else done.stdout

        return eventually(attempt, f"`{command}` over ssh").strip()

    def status(self) -> Any:
        return json.loads(self.output_of("skymast status --json || [ $? = 1 ]"))

    def send(self, path: Path, to: str) -> None:
        run("scp", *self._ssh_options(), path, f"root@127.0.0.1:{to}")

    def _ssh_options(self) -> list[str]:
        """The first host key is accepted, and from then on no other."""
        settings = {
            "Port": self.machine.ports[SSH_PORT],
            "IdentityFile": self.folder / "ssh-key",
            "IdentitiesOnly": "yes",
            "IdentityAgent": "none",
            "UserKnownHostsFile": self.folder / "known_hosts",
            "StrictHostKeyChecking": "accept-new",
            "BatchMode": "yes",
            "ConnectTimeout": 60,
            "ServerAliveInterval": 30,
        }
        return ["-F", "none", *(f"-o{key}={value}" for key, value in settings.items())]


def eventually(attempt: Callable[[], _T | None], what: str) -> _T:
    for _ in polls(TIMEOUT_S / 2, 2):
        with suppress(LinkError):
            if (result := attempt()) is not None:
                return result
    raise ImageTestError(f"waited in vain for {what}")
