"""The QEMU board, with power control and a serial console. It can reach no other host."""

import re
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import click

TIMEOUT_S = 900  # emulation on a busy machine is very slow


class ImageTestError(click.ClickException):
    """The test cannot go on."""


class Machine:
    """`ports` gives the port on 127.0.0.1 that leads to each of the guest's."""

    def __init__(self, card: Path, u_boot: Path, log: Path, forwarded: tuple[int, ...]) -> None:
        self.card = card
        self.ports = _free_ports(forwarded)
        self._u_boot, self._log = u_boot, log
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
            "-bios": str(self._u_boot),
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
        deadline_s = time.monotonic() + within_s
        while not (found := re.compile(pattern).search(self._console_output, since)):
            if time.monotonic() > deadline_s or not self._listener.is_alive():
                raise ImageTestError(f"the console never said {pattern!r}; see {self._log}")
            time.sleep(0.05)
        return found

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
