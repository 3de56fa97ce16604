"""SIGKILL at random moments under load: what was acknowledged must hold afterwards."""

import tempfile
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from random import Random

from msgspec import Struct

from station.client import Client, LinkError
from station.protocol.items import digest
from station.protocol.replies import Ack
from tools.bench import load
from tools.bench.report import BenchmarkReport
from tools.bench.running import running

_KILLS = 200
_NAMES = [f"product {number}" for number in range(600)]
_IN_FLIGHT = 4

_Change = dict[str, bytes | None]
"""By id, the digest of a product, or `None` for its absence."""


class Result(Struct):
    products: int = 0
    cancellations: int = 0
    lost: int = 0
    returned: int = 0


def run(folder: Path, kills: int, seed: int) -> Result:
    chance, result = Random(seed), Result()
    acknowledged: _Change = {}
    unanswered: deque[_Change] = deque()
    for kill in range(kills + 1):
        with running(folder) as station, station.client() as client:
            held: _Change = {each.id: each.digest for each in client.inventory()}
            for name in _NAMES:  # what was sent but not answered may or may not have happened
                allowed = [acknowledged.get(name), *(c[name] for c in unanswered if name in c)]
                if held.get(name) not in allowed:
                    result.lost += allowed[0] is not None
                    result.returned += allowed[0] is None
            acknowledged, unanswered = held, deque()
            if kill < kills:
                threading.Timer(chance.uniform(0.01, 0.4), station.process.kill).start()
                with suppress(LinkError):
                    _feed(client, Random(chance.random()), acknowledged, unanswered, result)
    return result


def _feed(
    client: Client,
    chance: Random,
    acknowledged: _Change,
    unanswered: deque[_Change],
    result: Result,
) -> None:
    """Until the link fails."""
    while True:
        while len(unanswered) < _IN_FLIGHT:
            names, now_s = chance.sample(_NAMES, chance.randint(1, 40)), time.time()
            if chance.random() < 0.3:
                unanswered.append(dict.fromkeys(names))
                client.submit({"type": "cancel", "time": now_s, "ids": names})
                continue
            frames = {name: [chance.randbytes(chance.randint(1, 422))] for name in names}
            unanswered.append({name: digest(frames[name]) for name in names})
            products = [{"id": name, "frames": frames[name], "repeat_s": 300} for name in names]
            client.submit({"type": "fisb", "time": now_s, "products": products})
        tracks = load.sector_tracks(load.HEAVIEST_TARGETS, 0, now_s := time.time())
        unanswered.append({})
        client.submit({"type": "tracks", "time": now_s, "tracks": tracks})
        while len(unanswered) > _IN_FLIGHT // 2:
            reply = client.reply(timeout_s=30)
            if not isinstance(reply, Ack) or not reply.durable:
                raise SystemExit(f"the station answered {reply}")
            change = unanswered.popleft()
            acknowledged |= change
            result.products += sum(value is not None for value in change.values())
            result.cancellations += sum(value is None for value in change.values())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        result = run(Path(folder), _KILLS, seed=0)
    report = BenchmarkReport(f"{_KILLS} kills at random moments")
    report.note("Products acknowledged", result.products)
    report.note("Cancellations acknowledged", result.cancellations)
    report.check("Products lost or gone back", result.lost, "==", 0)
    report.check("Cancelled products that returned", result.returned, "==", 0)
    report.finish()


if __name__ == "__main__":
    main()
