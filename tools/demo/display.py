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
from station.common.text import printable
from tools.monitor.embedded import Summary

_INDENT = 9
_COLUMNS = 40
_SOURCES = {"adsb": "ADS-B", "adsr": "ADS-R", "tisb": "TIS-B"}
_MARKS = {
    Service.TISB: ("t", "cyan"),
    Service.ADSR: ("r", "green"),
    Service.FISB: ("U", "bold yellow"),
}


class DemoDisplay:
    def __init__(self, console: Console) -> None:
        self._console = console
        self._named: set[str] = set()
        self._told: tuple[bool, str | None] = (False, None)
        self._seconds: defaultdict[int, list[Transmission]] = defaultdict(list)

    def introduce(self, has_tracker: bool, url: str) -> None:
        source = "A simulated radar" if has_tracker else "A scenario (radar needs '.[central]')"
        self._console.print(
            f"{source} and sample weather feed a central, which feeds station MEM01\n"
            f"on a simulated radio. What a pilot would see of it is at {url}\n"
        )
        tisb, adsr, uplink = _MARKS.values()
        self._console.print(Text.assemble(uplink, " uplink, ", tisb, " TIS-B, ", adsr, " ADS-R\n"))
        columns = "UTC".ljust(_INDENT) + "one second of UAT".ljust(_COLUMNS)
        self._console.print(f"{columns} {'slots':<9}{'UAT':>4}{'1090':>6}", style="bold")

    def add(self, transmissions: Iterable[Transmission]) -> None:
        for transmission in transmissions:
            self._seconds[transmission.utc_ns // SECOND].append(transmission)
        for second in sorted(self._seconds)[:-1]:
            self._show(second, self._seconds.pop(second))

    def note(self, text: str) -> None:
        self._console.print(Text(" " * _INDENT + printable(text), style="magenta"))

    def changes(self, summary: Summary) -> None:
        """Say what the cockpit has newly been told."""
        complete, outage = self._told
        if summary.traffic_complete != complete:
            self.note(f"Cockpit: Traffic {'Incomplete' if complete else 'Complete'}")
        if summary.outage and summary.outage != outage:
            self.note(f"Cockpit: {summary.outage}")
        self._told = (summary.traffic_complete, summary.outage)

    def cockpit(self, summary: Summary) -> None:
        targets = (f"{summary.targets[key]} by {name}" for key, name in _SOURCES.items())
        products = (f"{count} {name}" for name, count in summary.products.items())
        text = f"The cockpit has aircraft: {', '.join(targets)}; and {', '.join(products)}."
        self._console.print("", textwrap.fill(text, 79), sep="\n")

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
        named = {_title(name) for burst in uplinks for name in burst.products}
        if products := sorted(named - self._named):
            self._named |= named
            names = textwrap.fill(", ".join(products), 79 - _INDENT)
            self._console.print(Text(textwrap.indent(names, " " * _INDENT), style="yellow"))


def _title(product_id: str) -> str:
    """`wx/metar/KMEM` as METAR KMEM. A picture's many parts go by its kind alone."""
    _, kind, name, *_ = product_id.upper().replace("_", " ").split("/")
    return f"{kind} {name}" if name.isalpha() else kind
