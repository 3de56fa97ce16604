from tools.bench.uat_signal import BASIC, LONG, UPLINK
from tools.bench.uat_trials import random_bursts

MIXED = [LONG, BASIC] * 5 + [UPLINK]


def bursts(lengths, snr_db=20, seed=0, **conditions):
    levels = snr_db if isinstance(snr_db, tuple) else (snr_db, snr_db)
    return random_bursts(lengths, seed, snr_db=levels, **conditions)


def pieces(data, size):
    return (data[at : at + size] for at in range(0, len(data), size))


def payloads(items):
    return [item.payload for item in items]
