"""A status message as lines for a person: ASCII, within 80 columns."""

from collections.abc import Iterator

from station.common.tables import (
    LABEL_CHARS,
    LINKS,
    SERVICES,
    Row,
    labelled,
    level_word,
    marked,
    mode_word,
    table,
    utc,
)

SCREEN_LINES = 23  # and one for the prompt

_COUNTED = {"tisb": "TIS-B", "adsr": "ADS-R", "fisb": "uplinks", "service_status": "status"}


def verdict(status: Row) -> tuple[str, str]:
    """One word, and what lies behind it."""
    radio = " (simulated radio)" * status["simulated"]
    if status["on_air"]:
        state = f"{status['station']} is on the air{radio}"
    else:
        state = f"{status['station']} is silent{radio}: {status['silent_because']}"
    if status["health"] == "alarm" or (status["on_air"] and status["health"] == "alert"):
        return status["health"].upper(), state
    if not status["on_air"]:
        return "SILENT", state
    return "PARTIAL" if _held_back(status) else "WELL", state


def troubles(status: Row) -> list[Row]:
    """The parameters that are not normal, alarms first."""
    unwell = (each for each in status["parameters"] if each["level"] != "normal")
    return sorted(unwell, key=lambda each: each["level"] != "alarm")


def receivers_by_parameter(status: Row) -> dict[str, Row]:
    """Each receiver and input, by the name of the parameter that monitors it."""
    return {
        each["source"] if each["source"].endswith("_input") else f"receiver_{each['link']}": each
        for each in status["receivers"]
    }


def status_lines(status: Row) -> list[str]:
    """One screen. Problems take the place of details, and the least severe are left out last."""
    lines, blocks = _headline(status), [*_trouble_blocks(status)]
    while blocks and len(lines) + len(blocks[0]) + (len(blocks) > 1) <= SCREEN_LINES:
        lines += blocks.pop(0)
    if blocks:
        return [*lines[: SCREEN_LINES - 1], f"{len(blocks)} more: status --all shows them."]
    for section in ([*_services(status)], [*_details(status)], [*_reception(status)]):
        if section and len(lines) + 1 + len(section) <= SCREEN_LINES:
            lines += ["", *section]
    return lines


def all_status_lines(status: Row) -> Iterator[str]:
    yield from _headline(status)
    for block in _trouble_blocks(status):
        yield from block
    readings = ((level_word(p["level"]), p["name"], p["reading"]) for p in status["parameters"])
    parameters = table(("Level", "Parameter", "Reading"), readings)
    sections = _services(status), _details(status), _reception(status), parameters
    for section in (*sections, count_lines(status["counts"])):
        if lines := [*section]:
            yield from ("", *lines)


def count_lines(counts: Row) -> Iterator[str]:
    yield f"{'Messages':<14}{'sent':>12}{'discarded':>12}{'replaced':>12}"
    for link, services in counts.items():
        for service, events in services.items():
            yield _count_line(f"{LINKS[link]} {_COUNTED[service]}", events, "")
            if "frames_sent" in events:
                yield _count_line("  their frames", events, "frames_")


def _count_line(name: str, events: Row, prefix: str) -> str:
    keys = (prefix + event for event in ("sent", "discarded", "replaced"))
    return f"{name:<14}" + "".join(f"{events[key]:>12,}" for key in keys if key in events)


def _held_back(status: Row) -> bool:
    return any(each["chosen"] in ("offline", "test") for each in status["modes"])


def _headline(status: Row) -> list[str]:
    return labelled(*verdict(status))


def _trouble_blocks(status: Row) -> Iterator[list[str]]:
    for each in troubles(status):
        remedy = labelled("  to do", each["remedy"]) if each["remedy"] else []
        yield labelled(each["level"].upper(), f"{each['name']}: {each['reading']}") + remedy
    if _held_back(status):
        chosen = labelled("Mode", "a maintainer has taken services offline, or into test")
        yield chosen + labelled("  to do", "when the work is done, run skymast mode online")
    alerts = {each["name"] for each in troubles(status)}
    for name, each in receivers_by_parameter(status).items():
        if each["problem"] and name not in alerts:  # an alert follows only if the problem lasts
            yield labelled(LINKS[each["link"]], f"not receiving: {each['problem']}")
        if (ppm := each.get("suggested_ppm")) is not None:
            link, offset_ppm = each["link"], each["tuner_offset_ppm"]
            tuner = labelled("Tuner", f"the {LINKS[link]} receiver is {offset_ppm:+.0f} ppm off")
            yield tuner + labelled("  to do", f"set ppm = {ppm} in [receiver.{link}], and restart")


def _services(status: Row) -> Iterator[str]:
    modes = {(each["function"], each["link"]): mode_word(each["mode"]) for each in status["modes"]}
    rows = [("", [(name, "messages", "discarded") for name in LINKS.values()])]
    for service, name in SERVICES.items():
        links = [link for link in LINKS if (service, link) in modes]
        rows.append((name, [(modes[service, k], *_totals(status, service, k)) for k in links]))
    for name, cells in rows:
        halves = (marked(f"{mode:<11}") + f"{good:>12}{lost:>11}" for mode, good, lost in cells)
        yield (f"{name:<{LABEL_CHARS}}" + "   ".join(halves)).rstrip()


def _totals(status: Row, service: str, link: str) -> tuple[str, str]:
    if service != "adsb":
        counts = status["counts"][link][service]
        return _count(counts["sent"]), _count(counts["discarded"])
    receivers = [each for each in status["receivers"] if each["link"] == link]
    if not receivers:
        return "-", "-"
    heard, lost = (sum(each[key] for each in receivers) for key in ("messages", "discarded"))
    return _count(heard), _count(lost)


def _count(number: int) -> str:
    return f"{number:,}" if number < 100_000_000 else f"{number / 1e6:,.0f} M"


def _details(status: Row) -> Iterator[str]:
    details = {
        "Time": _time(status),
        "Central": status["central"] and _central(status["central"]),
        "Queue": _fisb(status["fisb"]),
        "Outage": _outages(status["fisb"].get("unavailable", {})),
        "Traffic": _traffic(status["traffic"]),
        "Service": _unserved(status["traffic"].get("unserved", {})),
        "Loop": status["loop"] and _loop(status["loop"]),
    }
    for label, text in details.items():
        if text:
            yield from labelled(label, text)


def _reception(status: Row) -> Iterator[str]:
    for each in status["receivers"]:
        if (recent := each.get("recent")) and not each["problem"]:
            parts = [f"{recent['messages_per_s']:,g} messages/s"]
            if each["source"].endswith("_input"):
                parts[0] += f" from {each['source']}"
            if recent["peak_dbfs"] is not None:
                parts[0] += f" at {recent['weakest_dbfs']:.0f} to {recent['peak_dbfs']:.0f} dBFS"
            if each["noise_dbfs"] is not None:
                parts.append(f"noise {each['noise_dbfs']:.0f} dBFS")
            if recent["range_nm"] is not None:
                parts.append(f"range {recent['range_nm']:.0f} NM")
            if each["tuner_offset_ppm"] is not None:
                parts.append(f"tuner {each['tuner_offset_ppm']:+z.0f} ppm")
            if each["skipped"]:
                parts.append(f"{_count(each['skipped'])} attempts skipped to save CPU")
            yield from labelled(LINKS[each["link"]], ", ".join(parts))


def _time(status: Row) -> str:
    clock = status["clock"]
    parts = [clock["state"]]
    if clock["error_bound_ns"] is not None:
        parts.append(f"within {clock['error_bound_ns']:,} ns")
    if status["time"] is not None:
        parts.append(f"{utc(status['time'])} UTC")
    if clock["satellites"] is not None:
        parts.append(f"{clock['satellites']} satellites")
    return ", ".join(parts)


def _central(central: Row) -> str:
    first, *others = central["connected"] or ["none"]
    text = f"{first} and {len(others)} more connected" if others else f"{first} connected"
    text += f"; through the broker at {central['broker']}" if central.get("broker") else ""
    return text + (f"; listening at {central['listening']}" if central["listening"] else "")


def _fisb(fisb: Row) -> str:
    channels = ", ".join(map(str, fisb["channels"]))
    text = f"{fisb['products']:,} products, filling {fisb['load']:.0%} of channels {channels}"
    return text + (f"; {fisb['unsent']:,} not yet sent" if fisb["unsent"] else "")


def _outages(unavailable: Row) -> str:
    causes = _by_cause(unavailable, {"fisb": "all FIS-B"})
    return causes and f"pilots are told of an outage of {causes}"


def _unserved(unserved: Row) -> str:
    causes = _by_cause(unserved, LINKS)
    return causes and f"no client is in service on {causes}"


def _by_cause(causes: Row, names: Row) -> str:
    subjects: dict[str, list[str]] = {}
    for subject, cause in causes.items():
        subjects.setdefault(cause, []).append(names.get(subject, subject))
    return "; ".join(f"{', '.join(each)}: {cause}" for cause, each in subjects.items())


def _traffic(traffic: Row) -> str:
    clients = " and ".join(f"{n} on {LINKS[link]}" for link, n in traffic["clients"].items())
    if traffic["latency_p99_ms"] is None:
        return f"none yet; clients {clients}"
    return f"99% out within {traffic['latency_p99_ms']} ms; clients {clients}"


def _loop(loop: Row) -> str | None:
    if loop["late_worst_ms"] is None:
        return None
    return f"at worst {loop['late_worst_ms']} ms late, of {loop['slack_ms']} ms allowed"
