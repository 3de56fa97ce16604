"""A status message as lines for a person: ASCII, within 80 columns."""

import textwrap
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from station.text import printable

_Raw = Mapping[str, Any]

_LINKS = {"uat": "UAT", "1090": "1090"}
_SERVICES = {"tisb": "TIS-B", "adsr": "ADS-R", "fisb": "uplinks", "service_status": "status"}


def status_lines(status: _Raw) -> Iterator[str]:
    state = "on the air" if status["on_air"] else f"SILENT: {status['silent_because']}"
    yield from _row(status["station"], state + " (simulated radio)" * status["simulated"])
    for alert in status["alerts"]:
        yield from _row("ALERT", alert)
    yield ""
    yield from _row("Time", _time(status))
    if status["central"]:
        yield from _row("Central", _central(status["central"]))
    yield from _row("FIS-B", _fisb(status["fisb"]))
    yield from _row("Traffic", _traffic(status["traffic"]))
    for receiver in status["receivers"]:
        heard = f"{receiver['messages']:,} messages from {receiver['source']}"
        yield from _row(f"{_LINKS[receiver['link']]} in", heard)
    if (loop := status["loop"]) and loop["late_worst_ms"] is not None:
        yield from _row(
            "Loop", f"at worst {loop['late_worst_ms']} ms late, of {loop['slack_ms']} ms allowed"
        )
    yield ""
    yield from count_lines(status["counts"])


def count_lines(counts: _Raw) -> Iterator[str]:
    yield f"{'Messages':<14}{'sent':>12}{'discarded':>12}{'replaced':>12}"
    for link, services in counts.items():
        for service, events in services.items():
            yield _count_line(f"{_LINKS[link]} {_SERVICES[service]}", events, "")
            if "frames_sent" in events:
                yield _count_line("  their frames", events, "frames_")


def _count_line(name: str, events: _Raw, prefix: str) -> str:
    keys = (prefix + event for event in ("sent", "discarded", "replaced"))
    return f"{name:<14}" + "".join(f"{events[key]:>12,}" for key in keys if key in events)


def _row(label: str, text: str) -> list[str]:
    line = printable(f"{label:<9} {text}", 1000).encode("ascii", "backslashreplace").decode()
    return textwrap.wrap(line, 80, subsequent_indent=" " * 10)


def _time(status: _Raw) -> str:
    clock = status["clock"]
    parts = [clock["state"]]
    if clock["error_bound_ns"] is not None:
        parts.append(f"within {clock['error_bound_ns']:,} ns")
    if status["time"] is not None:
        parts.append(f"{datetime.fromtimestamp(status['time'], UTC):%Y-%m-%d %H:%M:%S} UTC")
    if clock["satellites"] is not None:
        parts.append(f"{clock['satellites']} satellites")
    return ", ".join(parts)


def _central(central: _Raw) -> str:
    text = ", ".join(central["connected"]) or "none connected"
    return text + (f"; listening at {central['listening']}" if central["listening"] else "")


def _fisb(fisb: _Raw) -> str:
    channels = ", ".join(map(str, fisb["channels"]))
    text = f"{fisb['products']:,} products, {fisb['load']:.0%} of channels {channels}"
    if fisb["unsent"]:
        text += f"; {fisb['unsent']:,} not yet sent"
    for stretch in fisb["stretched"]:
        text += f"; priority {stretch['priority']} repeats {stretch['factor']:g} times slower"
    return text


def _traffic(traffic: _Raw) -> str:
    clients = " and ".join(f"{n} on {_LINKS[link]}" for link, n in traffic["clients"].items())
    if traffic["latency_p99_ms"] is None:
        return f"none yet; clients {clients}"
    return f"99% out within {traffic['latency_p99_ms']} ms; clients {clients}"
