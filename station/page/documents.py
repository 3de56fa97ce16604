"""The JSON that the page's scripts read. Long lists are rows, to be kind to a slow tunnel."""

import msgspec

from firmware.loop import Transmission
from firmware.timing.settings import MAX_ERROR_NS
from firmware.units import MICROSECOND, SECOND
from station.maintenance.view import Sample, Target, View

VERSION = 1
EVENTS = 20
PRODUCTS = 10

_STEPS_PER_DEGREE = 100_000


def status(view: View) -> bytes:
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


def history(view: View) -> bytes:
    return msgspec.json.encode(
        {
            "version": VERSION,
            "max_error_ns": MAX_ERROR_NS,
            "samples": list(map(_sample_row, view.history())),
        }
    )


def _burst_row(sent: Transmission) -> tuple[object, ...]:
    """Link, service, and the microsecond of the second."""
    return sent.burst.link, sent.burst.service, round(sent.utc_ns % SECOND / MICROSECOND)


def _target_row(target: Target) -> tuple[object, ...]:
    """Rounding to a whole number is several times quicker than to a decimal place."""
    return (
        target.function,
        target.address,
        round(target.lat * _STEPS_PER_DEGREE) / _STEPS_PER_DEGREE,
        round(target.lon * _STEPS_PER_DEGREE) / _STEPS_PER_DEGREE,
        None if target.altitude_ft is None else round(target.altitude_ft),
        None if target.track_deg is None else round(target.track_deg),
        target.callsign,
    )


def _sample_row(sample: Sample) -> tuple[object, ...]:
    """Time, error bound, and the FIS-B, UAT and 1090 loads in thousandths."""
    return (
        round(sample.time),
        sample.error_bound_ns,
        round(1000 * sample.fisb_load),
        round(1000 * sample.uat_load),
        round(1000 * sample.es_load),
    )
