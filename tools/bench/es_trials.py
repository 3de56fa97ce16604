"""Plays simulated 1090ES traffic to `skymast receive` and to readsb, and scores each."""

import random
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from msgspec import Struct

from tools.bench.channel import Channel, peer, timed_run
from tools.bench.es_signal import arrivals, squitters

CHANNEL = Channel(rate_hz=2.4e6)
RECEIVE = [sys.executable, "-m", "station", "receive", "--link", "1090"]
SLOT_SAMPLES = 1200  # 2,000 messages a second


class Sweep(Struct, frozen=True):
    """The share heard at each SNR, and the count of payloads that nobody sent."""

    rates: list[float]
    wrong: int


def commands(path: Path, rate_hz: float = CHANNEL.rate_hz) -> dict[str, list[str]]:
    """readsb takes only 2.4 Msps."""
    ours = {"Skymast": [*RECEIVE, "--rate", str(rate_hz), str(path)]}
    readsb = [peer("readsb"), "--device-type", "ifile", "--ifile", str(path), "--raw"]
    return ours | {"readsb": readsb} if rate_hz == CHANNEL.rate_hz else ours


def payloads_in(output: str) -> list[bytes]:
    return [bytes.fromhex(line.strip("*;")) for line in output.splitlines() if line[:1] == "*"]


def sweep(
    path: Path,
    snrs_db: Sequence[float],
    count: int,
    *,
    aircraft: int = 50,
    channel: Channel = CHANNEL,
    **conditions: Any,
) -> dict[str, Sweep]:
    """Each SNR has its own aircraft, so that no address is known from a stronger signal."""
    chance = random.Random(1)
    groups = [squitters(count, aircraft, chance) for _ in snrs_db]
    messages = [(sent, db) for db, group in zip(snrs_db, groups, strict=True) for sent in group]
    slot = conditions.setdefault("slot_samples", SLOT_SAMPLES // 2)
    on_air = arrivals(messages, chance, rate_hz=channel.rate_hz, **conditions)
    channel.record(path, on_air, (len(messages) + 10) * slot, seed=1)
    sweeps = {}
    for name, command in commands(path, channel.rate_hz).items():
        heard = set(payloads_in(timed_run(command).output))
        rates = [len(heard.intersection(group)) / count for group in groups]
        sweeps[name] = Sweep(rates, len(heard.difference(*groups)))
    return sweeps
