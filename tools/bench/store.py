"""How fast a running station takes in products, each on the disk before its ack."""

import tempfile
import time
from itertools import islice
from pathlib import Path

from tools.bench import load
from tools.bench.report import BenchmarkReport
from tools.bench.running import running

_BATCH = 500


def main() -> None:
    report = BenchmarkReport(f"Products stored, {_BATCH} to a message")
    few_s, few_missed = _store(5000)
    many_s, many_missed = _store(50_000)
    report.check("5,000 accepted and stored", few_s, "<", 2, "s")
    report.check("Cost of one among 50,000", many_s / 10 / few_s, "<=", 2, "×")
    report.check("Slots missed", few_missed + many_missed, "==", 0)
    report.finish()


def _store(count: int) -> tuple[float, int]:
    products = list(islice(load.product_stream(0), count))
    with tempfile.TemporaryDirectory() as folder, running(Path(folder)) as station:
        with station.client() as client:
            # Slots are in the first fifth of a second, so begin where a stall would cost them.
            time.sleep((0.85 - time.time()) % 1)
            began_s = time.perf_counter()
            for start in range(0, count, _BATCH):
                ack = client.send_products(products[start : start + _BATCH])
                if ack.rejected or not ack.durable:
                    raise SystemExit(f"the station answered {ack}")
            took_s = time.perf_counter() - began_s
        time.sleep(2)
        if station.status()["fisb"]["products"] != count:
            raise SystemExit("the station does not hold them all")
        return took_s, station.missed_slots()


if __name__ == "__main__":
    main()
