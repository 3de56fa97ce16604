"""One link's bursts as a SigMF recording."""

import json
import math
from collections.abc import Callable
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from firmware.es import modulator as es
from firmware.iq import SampleFormat, Samples
from firmware.link import Link
from firmware.uat import modulator as uat
from firmware.units import SECOND

_FORMAT = SampleFormat.CU8
_AMPLITUDE = np.float32(0.8)
_SILENCE = memoryview(_FORMAT.to_bytes(np.zeros(1, np.complex64)) * (1 << 18))


class _Modem(NamedTuple):
    modulate: Callable[[bytes, float], Samples]
    lead_samples: int
    rate_hz: Fraction
    carrier_hz: int


_MODEMS = {
    Link.UAT: _Modem(uat.modulate, uat.LEAD_SAMPLES, Fraction(SECOND, uat.SAMPLE_NS), 978_000_000),
    Link.ES: _Modem(es.modulate, es.LEAD_SAMPLES, Fraction(es.SAMPLE_RATE_HZ), 1_090_000_000),
}


def file_names(link: Link) -> tuple[str, str]:
    return f"{link}.sigmf-data", f"{link}.sigmf-meta"


class IqWriter:
    """Sample 0 is at `start_ns`. Bursts come in order of time, and are written as they come."""

    def __init__(self, directory: Path, link: Link, start_ns: int) -> None:
        data_name, meta_name = file_names(link)
        self._modem = modem = _MODEMS[link]
        self._per_ns = (modem.rate_hz / SECOND).as_integer_ratio()
        self._start_ns = start_ns
        self._written = 0
        (directory / meta_name).write_text(json.dumps(_metadata(modem, start_ns), indent=2) + "\n")
        self._file = (directory / data_name).open("wb", buffering=1 << 18)

    def add(self, payload: bytes, time_ns: int) -> None:
        samples, per_ns = self._per_ns
        whole, rest = divmod((time_ns - self._start_ns) * samples, per_ns)
        burst = self._modem.modulate(payload, rest / per_ns) * _AMPLITUDE
        first = whole - self._modem.lead_samples
        self._be_silent_until(first)
        burst = burst[self._written - first :]
        self._file.write(_FORMAT.to_bytes(burst))
        self._written += len(burst)

    def finish(self, end_ns: int) -> None:
        self._be_silent_until(math.ceil((end_ns - self._start_ns) * self._modem.rate_hz / SECOND))

    def close(self) -> None:
        self._file.close()

    def _be_silent_until(self, sample: int) -> None:
        while (missing := sample - self._written) > 0:
            chunk = _SILENCE[: missing * _FORMAT.sample_bytes]
            self._file.write(chunk)
            self._written += len(chunk) // _FORMAT.sample_bytes


def _metadata(modem: _Modem, start_ns: int) -> dict[str, object]:
    start = datetime.fromtimestamp(start_ns // SECOND, UTC)
    return {
        "global": {
            "core:datatype": _FORMAT.value,
            "core:sample_rate": float(modem.rate_hz),
            "core:version": "1.2.0",
            "core:recorder": "skymast replay",
            "core:description": "Simulated output of a TIS-B/FIS-B ground station",
        },
        "captures": [
            {
                "core:sample_start": 0,
                "core:frequency": modem.carrier_hz,
                "core:datetime": f"{start:%Y-%m-%dT%H:%M:%S}Z",
            }
        ],
        "annotations": [],
    }
