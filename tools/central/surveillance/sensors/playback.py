"""Playback of an ASTERIX recording, with its times shifted to a new start."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from station.common.errors import InputError
from tools.central.surveillance.sensors.decoder import Decoded, Decoder, Floats
from tools.central.surveillance.sensors.recordings import Datagram
from tools.central.surveillance.sensors.times import DAY_S, MAX_LEAD_S, nearest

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
    pace_shift_s = record_shift_s = math.nan
    for chunk in chunks(datagrams):
        decoded = decoder.decode([each.data for each in chunk])
        stated_s = _latest_time_of_day_s(decoded, len(chunk))
        if chunk[0].captured_s is None:
            known_s = stated_s[~np.isnan(stated_s)]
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
        data = _shifted(decoded, record_shift_s) if math.isfinite(record_shift_s) else decoded.data
        ends = itertools.accumulate((len(each.data) for each in chunk), initial=0)
        for pace_s, (start, end) in zip(paces_s.tolist(), itertools.pairwise(ends), strict=True):
            due_s = max(due_s, pace_s + pace_shift_s)  # NaN leaves it as it is
            yield due_s, data[start:end]


def _latest_time_of_day_s(decoded: Decoded, count: int) -> Floats:
    latest_s = np.full(count, np.nan)
    for records in decoded.records:
        np.fmax.at(latest_s, records.datagram, records["time_of_day_s"])
    return latest_s


def _shifted(decoded: Decoded, shift_s: float) -> bytes:
    data = np.frombuffer(decoded.data, np.uint8).copy()
    for records in decoded.records:
        timed = records.where(records.time_at >= 0)
        steps = (timed["time_of_day_s"] * _STEPS_PER_S).astype(np.int64)
        steps = (steps + round(shift_s % DAY_S * _STEPS_PER_S)) % (DAY_S * _STEPS_PER_S)
        data[timed.time_at[:, None] + np.arange(3)] = steps[:, None] >> np.array([16, 8, 0]) & 255
    return data.tobytes()
