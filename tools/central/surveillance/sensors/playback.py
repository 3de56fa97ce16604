"""Playback of an ASTERIX recording, with its times shifted to a new start."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from station.common.errors import InputError
from tools.central.surveillance.sensors.categories import OLD_PLOTS
from tools.central.surveillance.sensors.decoder import Decoded, Decoder, Floats
from tools.central.surveillance.sensors.recordings import Datagram
from tools.central.surveillance.sensors.times import DAY_S, MAX_LEAD_S, nearest, untruncated

CHUNK_DATAGRAMS = 256
MAX_STRAY_S = 60  # a time further than this ahead of the next is wrong, and is not waited for

_STEPS_PER_S = 128


def chunks(datagrams: Iterable[Datagram]) -> Iterator[list[Datagram]]:
    """If reading fails, the datagrams read so far are yielded before the error is raised."""
    chunk = []
    try:
        for datagram in datagrams:
            chunk.append(datagram)
            if len(chunk) == CHUNK_DATAGRAMS:
                yield chunk
                chunk = []
    except InputError:
        if chunk:
            yield chunk
        raise
    if chunk:
        yield chunk


def replayed(datagrams: Iterable[Datagram], start_s: float) -> Iterator[tuple[float, bytes]]:
    """A capture keeps the pace of its packets, and a raw file that of its records' times."""
    decoder, due_s = Decoder(), start_s
    pace_shift_s = record_shift_s = last_stated_s = math.nan
    for chunk in chunks(datagrams):
        decoded = decoder.decode([each.data for each in chunk])
        times_of_day_s = _times_of_day_s(decoded, chunk, last_stated_s)
        stated_s = np.full(len(chunk), np.nan)
        for records, times_s in zip(decoded.records, times_of_day_s, strict=True):
            np.fmax.at(stated_s, records.datagram, times_s)
        known_s = stated_s[~np.isnan(stated_s)]
        last_stated_s = known_s[-1] if len(known_s) else last_stated_s
        if chunk[0].captured_s is None:
            near_s = due_s - pace_shift_s if math.isfinite(pace_shift_s) else known_s[:1].sum()
            paces_s = nearest(stated_s, near_s)
        else:
            paces_s = np.array([each.captured_s for each in chunk])
        timed = np.flatnonzero(~np.isnan(paces_s))
        paces_s[timed[:-1][np.diff(paces_s[timed]) < -MAX_STRAY_S]] = np.nan
        if math.isnan(pace_shift_s) and len(timed):
            pace_shift_s = due_s - paces_s[~np.isnan(paces_s)][0]
        delays_s = paces_s - nearest(stated_s, paces_s)
        if math.isnan(record_shift_s) and not np.isnan(delays_s).all():
            # The clock of the machine that captured may have been wrong.
            delay_s = float(np.nanmedian(delays_s))
            record_shift_s = pace_shift_s + (delay_s if abs(delay_s) > MAX_LEAD_S else 0)
        data = decoded.data
        if math.isfinite(record_shift_s):
            data = _shifted(decoded, times_of_day_s, record_shift_s)
        ends = itertools.accumulate((len(each.data) for each in chunk), initial=0)
        for pace_s, (start, end) in zip(paces_s.tolist(), itertools.pairwise(ends), strict=True):
            due_s = max(due_s, pace_s + pace_shift_s)  # NaN leaves it as it is
            yield due_s, data[start:end]


def _times_of_day_s(decoded: Decoded, chunk: list[Datagram], near_s: float) -> list[Floats]:
    """Of each of `decoded.records`. A truncated time is completed from the time before it."""
    found = [np.where(r.impossible(), np.nan, r["time_of_day_s"]) for r in decoded.records]
    whole_s = np.full(len(chunk), np.nan)
    for records, times_s in zip(decoded.records, found, strict=True):
        if records.category is not OLD_PLOTS:
            np.fmax.at(whole_s, records.datagram, times_s)
            continue
        # The service messages, which have whole times, come earlier in `decoded.records`.
        known_s = [near_s, *whole_s, chunk[0].captured_s or DAY_S / 2]
        near_s = next(each for each in known_s if not math.isnan(each))
        latest = np.maximum.accumulate(np.where(np.isnan(whole_s), -1, np.arange(len(chunk))))
        used = -1
        for row in np.flatnonzero(~np.isnan(times_s)).tolist():
            if (at := latest[records.datagram[row]]) != used:
                used, near_s = at, whole_s[at]
            times_s[row] = near_s = float(untruncated(times_s[row], near_s)) % DAY_S
    return found


def _shifted(decoded: Decoded, times_of_day_s: list[Floats], shift_s: float) -> bytes:
    data = np.frombuffer(decoded.data, np.uint8).copy()
    for records, times_s in zip(decoded.records, times_of_day_s, strict=True):
        timed = ~np.isnan(times_s)
        steps = (times_s[timed] * _STEPS_PER_S).astype(np.int64)
        steps = (steps + round(shift_s % DAY_S * _STEPS_PER_S)) % (DAY_S * _STEPS_PER_S)
        octets = np.arange(records.category.fields["time_of_day_s"].width // 8)
        data[records.time_at[timed, None] + octets] = steps[:, None] >> 8 * octets[::-1] & 255
    return data.tobytes()
