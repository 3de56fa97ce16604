"""The JSON that the page's scripts read. Long lists have no keys, to spare a slow tunnel."""

import msgspec

from firmware.loop import Transmission
from firmware.timing.settings import MAX_ERROR_NS
from firmware.units import MICROSECOND, SECOND
from station.maintenance.reception_history import STEPS_S, Reception
from station.maintenance.view import SAMPLE_S, RecentTarget, StationView

VERSION = 1
EVENTS = 12
PRODUCTS = 10

_STEPS_PER_DEGREE = 100_000


def status(view: StationView) -> bytes:
    sent = view.last_second()
    return msgspec.json.encode(
        {
            "version": VERSION,
            "status": view.status(),
            "position": view.position,
            "second": sent[0].utc_ns // SECOND if sent else None,
            "bursts": list(map(_burst_row, sent)),
            "targets": list(map(_target_row, view.targets())),
            "events": view.events(EVENTS),
            "queue": view.queue(PRODUCTS),
        }
    )


def history(view: StationView) -> bytes:
    samples = view.history()
    return msgspec.json.encode(
        {
            "version": VERSION,
            "max_error_ns": MAX_ERROR_NS,
            "step_s": SAMPLE_S,
            "error_bound_ns": [each.error_bound_ns for each in samples],
            "fisb_percent": [round(1000 * each.fisb_load) / 10 for each in samples],
            "uat_percent": [round(1000 * each.uat_load) / 10 for each in samples],
            "es_percent": [round(1000 * each.es_load) / 10 for each in samples],
        }
    )


def reception(view: StationView, span: str) -> bytes:
    """For each receiver, a list for each field of `Reception`, oldest first."""
    periods, gap = view.reception(span), Reception()
    receivers = []
    for link, source in dict.fromkeys(receiver for period in periods for receiver in period):
        rows = [period.get((link, source), gap) for period in periods]
        lists = {name: [getattr(row, name) for row in rows] for name in gap.__struct_fields__}
        receivers.append({"link": link, "source": source, **lists})
    return msgspec.json.encode(
        {"version": VERSION, "step_s": STEPS_S[span], "receivers": receivers}
    )


def _burst_row(sent: Transmission) -> tuple[object, ...]:
    """Link, service, and the microsecond of the second."""
    return sent.burst.link, sent.burst.service, round(sent.utc_ns % SECOND / MICROSECOND)


def _target_row(target: RecentTarget) -> tuple[object, ...]:
    """Rounding to a whole number is several times quicker than to a decimal place."""
    return (
        target.function,
        target.address,
        round(target.lat * _STEPS_PER_DEGREE) / _STEPS_PER_DEGREE,
        round(target.lon * _STEPS_PER_DEGREE) / _STEPS_PER_DEGREE,
        None if target.altitude_ft is None else round(target.altitude_ft),
        None if target.track_deg is None else round(target.track_deg),
        target.callsign,
        target.qualifier,
    )
