"""The QEMU board, with power control and a serial console. It can reach no other host."""

import os
import re
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import click

TIMEOUT_S = 600  # on an idle machine


class ImageTestError(click.ClickException):
    """The test cannot go on."""


def slowdown() -> float:
    """How many times longer the emulator takes now than with a core to itself."""
    return max(1.0, os.getloadavg()[0] / (os.cpu_count() or 1))


def polls(within_s: float, every_s: float) -> Iterator[None]:
    """Yields until the time is up. The time counts more slowly while the machine is busy."""
    while within_s > 0:
        began_s = time.monotonic()
        yield
        time.sleep(every_s)
        within_s -= (time.monotonic() - began_s) / slowdown()


class Machine:
    """`ports` gives the port on 127.0.0.1 that leads to each of the guest's.

    `loader` has QEMU's options for what runs first: a boot loader, or a kernel.
    """

    def __init__(
        self, card: Path, loader: dict[str, str], log: Path, forwarded: tuple[int, ...]
    ) -> None:
        self.card = card
        self.ports = _free_ports(forwarded)
        self.loader, self._log = loader, log
        self._console_output = ""
        self._process: subprocess.Popen[bytes] | None = None

    def power_on(self) -> None:
        forwards = (f"hostfwd=tcp:127.0.0.1:{near}-:{far}" for far, near in self.ports.items())
        options = {
            "-machine": "virt,dtb-randomness=off",
            # It has the Pi's instructions, and needs none of the mitigations that emulate slowly.
            "-cpu": "cortex-a53",
            "-smp": "1",
            "-m": "1024",
            "-display": "none",
            "-serial": "stdio",
            **self.loader,
            "-drive": f"if=none,id=card,format=raw,file={str(self.card).replace(',', ',,')}",
            "-netdev": f"user,id=net,restrict=on,{','.join(forwards)}",
        }
        command = ["qemu-system-aarch64", "-nodefaults"]
        command += [word for option in options.items() for word in option]
        devices = ("virtio-blk-pci,drive=card", "virtio-net-pci,netdev=net,romfile=", "i6300esb")
        command += [word for device in devices for word in ("-device", device)]
        self._console_output = ""
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, bufsize=0)
        self._listener = threading.Thread(target=self._listen, args=(self._process,), daemon=True)
        self._listener.start()

    def cut_power(self) -> None:
        """Whatever the guest has not yet handed to its disk is lost."""
        if self._process:
            self._process.kill()
            self._listener.join()
            with self._process:
                self._process = None

    def type(self, line: str) -> None:
        assert self._process
        assert self._process.stdin
        self._process.stdin.write(f"{line}\r".encode())

    def mark(self) -> int:
        """The present place in the console's output, for `expect`."""
        return len(self._console_output)

    def console_output(self, since: int = 0) -> str:
        return self._console_output[since:]

    def expect(self, pattern: str, since: int = 0, within_s: float = TIMEOUT_S) -> re.Match[str]:
        for _ in polls(within_s, 0.05):
            running = self._listener.is_alive()
            if found := re.compile(pattern).search(self._console_output, since):
                return found
            if not running:
                break
        raise ImageTestError(f"the console never said {pattern!r}; see {self._log}")

    def _listen(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdout
        with self._log.open("ab", buffering=0) as log, suppress(OSError):
            log.write(b"\n---- power on ----\n")
            while data := process.stdout.read(4096):
                log.write(data)
                self._console_output += data.decode("latin-1").replace("\r", "")


def _free_ports(guest_ports: tuple[int, ...]) -> dict[int, int]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in guest_ports]
        return {far: each.getsockname()[1] for far, each in zip(guest_ports, held, strict=True)}
