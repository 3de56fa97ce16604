"""Plays simulated 1090ES traffic to `skymast receive` and to its peers, and scores each."""

import random
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from msgspec import Struct

from tools.bench.channel import Channel, Run, peer, timed_run
from tools.bench.es_signal import arrivals, squitters

CHANNEL = Channel(rate_hz=2.4e6)
RECEIVE = [sys.executable, "-m", "station", "receive", "--link", "1090"]
SLOT_SAMPLES = 1200  # 2,000 messages a second
_STREAM1090_HEAD = 15  # "<", a time and a level


class Sweep(Struct, frozen=True):
    """The share heard at each SNR, and the count of payloads that nobody sent."""

    rates: list[float]
    wrong: int


def runs(path: Path, rate_hz: float = CHANNEL.rate_hz) -> dict[str, Run]:
    """Give a cu8 recording to each receiver. The peers do not take 2.0 Msps."""
    ours = {"Skymast": timed_run([*RECEIVE, "--rate", str(rate_hz), path])}
    return ours | peer_runs(path) if rate_hz == CHANNEL.rate_hz else ours


def peer_runs(path: Path) -> dict[str, Run]:
    return {
        "stream1090": timed_run([peer("stream1090"), "-s", "2.4", "-u", "12", "-q"], stdin=path),
        "readsb": timed_run([peer("readsb"), "--device-type", "ifile", "--ifile", path, "--raw"]),
    }


def payloads_in(run: Run) -> list[bytes]:
    heads = {"*": 1, "<": _STREAM1090_HEAD}
    lines = (line for line in run.output.splitlines() if line[:1] in heads)
    return [bytes.fromhex(line[heads[line[0]] :].rstrip(";")) for line in lines]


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
    for name, run in runs(path, channel.rate_hz).items():
        heard = set(payloads_in(run))
        rates = [len(heard.intersection(group)) / count for group in groups]
        sweeps[name] = Sweep(rates, len(heard.difference(*groups)))
    return sweeps
