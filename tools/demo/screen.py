"""What the demo shows: a line for each second on the air, drawn from what the radio sent."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime

from rich.console import Console
from rich.text import Text

from firmware.link import Link, Service
from firmware.loop import Transmission
from firmware.uat.uplink import Uplink
from firmware.units import SECOND

_INDENT = 9
_COLUMNS = 40
_MARKS = {
    Service.TISB: ("t", "cyan"),
    Service.ADSR: ("r", "green"),
    Service.FISB: ("U", "bold yellow"),
}


class Screen:
    def __init__(self, console: Console) -> None:
        self._console = console
        self._seconds: defaultdict[int, list[Transmission]] = defaultdict(list)

    def heading(self) -> None:
        tisb, adsr, uplink = _MARKS.values()
        self._console.print(Text.assemble(uplink, " uplink, ", tisb, " TIS-B, ", adsr, " ADS-R\n"))
        columns = "UTC".ljust(_INDENT) + "one second of UAT".ljust(_COLUMNS)
        self._console.print(f"{columns} {'slots':<9}{'UAT':>4}{'1090':>6}", style="bold")

    def add(self, transmissions: Iterable[Transmission]) -> None:
        for transmission in transmissions:
            self._seconds[transmission.utc_ns // SECOND].append(transmission)
        for second in sorted(self._seconds)[:-1]:
            self._show(second, self._seconds.pop(second))

    def _show(self, second: int, transmissions: list[Transmission]) -> None:
        cells = [(".", "dim")] * _COLUMNS
        for sent in transmissions:
            if sent.burst.link is Link.UAT:
                cells[sent.utc_ns % SECOND * _COLUMNS // SECOND] = _MARKS[sent.burst.service]
        bursts = [sent.burst for sent in transmissions]
        uplinks = [burst for burst in bursts if burst.service is Service.FISB]
        slots = " ".join(f"{Uplink.from_bytes(each.payload).header.slot:>2}" for each in uplinks)
        squitters = sum(burst.link is Link.ES for burst in bursts)
        self._console.print(
            Text.assemble(
                f"{datetime.fromtimestamp(second, UTC):%H:%M:%S} ",
                *cells,
                f" {slots:<9}{len(bursts) - squitters - len(uplinks):>4}{squitters:>6}",
            )
        )
        if products := sorted(name for burst in uplinks for name in burst.products):
            names = textwrap.fill(", ".join(products), 79 - _INDENT)
            self._console.print(Text(textwrap.indent(names, " " * _INDENT), style="yellow"))
