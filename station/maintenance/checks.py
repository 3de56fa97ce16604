"""The checks of `skymast selftest`. None of them uses a transmitter."""

import os
import tempfile
from pathlib import Path

import numpy as np

from firmware.es import modulator as es_modulator
from firmware.es import traffic
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.maintenance.records import Level
from firmware.receivers import new_receiver
from firmware.track import AddressType, Track
from firmware.uat import modulator as uat_modulator
from firmware.uat import relay
from station.maintenance.modes import LINK_NAMES
from station.maintenance.view import Check
from station.protocol.notices import Status

_TRACK = Track(address=0x2B5E1F, address_type=AddressType.TRACK, time_ns=0, lat=35, lon=-90, nic=6)
_MARGIN_SAMPLES = 2000
_AMPLITUDE = 0.5
_NOISE_RMS = 0.01


def run_checks(status: Status, state_dir: Path) -> list[Check]:
    """This waits for the disk, so call it in a thread."""
    return [
        Check(name="on_air", passed=status.on_air, detail=status.silent_because or "transmitting"),
        *(
            Check(name=each.name, passed=each.level is Level.NORMAL, detail=each.reading)
            for each in status.parameters
        ),
        *map(_loop_back, Link),
        _write_to_disk(state_dir),
    ]


def _loop_back(link: Link) -> Check:
    if link is Link.UAT:
        payload = relay.encode(_TRACK, 0, site_id=1, supersonic=False)
        burst = uat_modulator.modulate(payload)
    else:
        payload = traffic.encode(
            traffic.SquitterKind.EVEN_POSITION, _TRACK, 0, site_id=1, supersonic=False
        )
        burst = es_modulator.modulate(payload)
    samples = np.pad(burst * _AMPLITUDE, _MARGIN_SAMPLES)
    samples += np.random.default_rng(0).normal(0, _NOISE_RMS, 2 * len(samples)).view(complex)
    receiver = new_receiver(link, SampleFormat.CU8, None)
    heard = receiver.feed(SampleFormat.CU8.to_bytes(samples)) + receiver.finish()
    passed = [reception.payload for reception in heard] == [payload]
    outcome = "comes back whole" if passed else "does not come back"
    detail = f"a {LINK_NAMES[link]} message {outcome} through the modem, in memory"
    return Check(name=f"modem_{link}", passed=passed, detail=detail)


def _write_to_disk(state_dir: Path) -> Check:
    try:
        with tempfile.TemporaryFile(dir=state_dir, buffering=0) as file:
            file.write(bytes(4096))
            os.fsync(file.fileno())
    except OSError as error:
        return Check(name="disk_write", passed=False, detail=f"{state_dir}: {error.strerror}")
    return Check(name="disk_write", passed=True, detail="the state folder takes a write")
