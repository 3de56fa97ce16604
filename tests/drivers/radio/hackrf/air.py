"""Instruments for what reaches the DAC. They use the specification's figures, not our modems."""

import math
import subprocess

import numpy as np

from firmware.iq import SampleFormat
from firmware.link import Link
from tests.drivers.radio.hackrf.rig import EPOCH_NS
from tests.support import program

_BIT_NS = 960
_SYNC = np.array([0xEACDDA4E2 >> shift & 1 for shift in reversed(range(36))])
_DECODERS = {
    Link.UAT: ("dump978-fa", "--format CU8 --raw-stdout --file", 1, 4),
    Link.ES: ("readsb", "--device-type ifile --raw --ifile", 6, 25),
}


def reference_ns(link, burst):
    """When a burst had its reference point, since `EPOCH_NS`; NaN if it is cut too short."""
    times_ns, samples = burst
    if link is Link.ES:
        return times_ns[np.flatnonzero(samples)[0]]
    # The turn from one held sample to the next is the frequency at the edge between them.
    turns, times_ns = np.angle(samples[1:] * samples[:-1].conj()), times_ns[1:]
    if len(turns) < 8 * 100:
        return math.nan
    scores = np.correlate(turns[: 8 * 48], np.kron(2 * _SYNC - 1, [1, 0, 0, 0, 0, 0, 0, 0]))
    rough_ns = times_ns[np.abs(scores).argmax()]
    at = np.flatnonzero((turns[:-1] > 0) != (turns[1:] > 0))
    at = at[(times_ns[at] > rough_ns) & (at < len(turns) - 80)]
    crossings_ns = times_ns[at] + 120 * turns[at] / (turns[at] - turns[at + 1])
    return rough_ns + np.mean((crossings_ns - rough_ns) % _BIT_NS - _BIT_NS / 2)


def errors_ns(link, bursts, planned_ns):
    """How far each burst was from the nearest of the planned times, which are UTC."""
    planned = np.array([time_ns - EPOCH_NS for time_ns in planned_ns], float)
    found = (reference_ns(link, burst) for burst in bursts)
    return np.array(
        [each - planned[np.abs(planned - each).argmin()] for each in found if not math.isnan(each)]
    )


def decoded(link, bursts, folder):
    """The payloads that dump978-fa or readsb finds, at the rate at which it takes samples."""
    name, options, up, down = _DECODERS[link]
    parts = []
    for index, (_, samples) in enumerate(bursts):
        held = np.pad(samples.repeat(up), (500 * down + index % down, 0))
        # dump978-fa misses a sync word that spans two of its blocks, so each has a fixed place.
        held = np.pad(held, (0, -len(held) % (1024 * down)))
        parts.append(held.reshape(-1, down).mean(axis=1))
    path = folder / f"{link}.cu8"
    recording = np.concatenate([*parts, np.zeros(300_000)]).astype(np.complex64)
    path.write_bytes(SampleFormat.CU8.to_bytes(0.8 * recording))
    command = [program(name), *options.split(), path]
    lines = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout.split()
    return [bytes.fromhex(line[1:].split(";")[0]) for line in lines]
