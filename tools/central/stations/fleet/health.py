"""What `skymast fleet status` shows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, Self

from msgspec import Struct

from firmware.maintenance.records import Level
from station.common.text import printable
from tools.central.stations.fleet.leases import SENSORS, stations_key
from tools.central.stations.fleet.worker_messages import WorkerHealth

State = Literal["well", "alert", "unfed", "silent", "alarm", "unheard"]

_NOT_HEARD = "nothing was heard from it"


class _Fisb(Struct, frozen=True):
    products: int


class _Central(Struct, frozen=True):
    connected: list[str]


class StationReport(Struct, frozen=True):
    """The part of a `status` message that is shown."""

    on_air: bool
    silent_because: str | None
    simulated: bool
    health: Level
    alerts: list[str]
    fisb: _Fisb
    central: _Central


class StationRow(Struct, frozen=True):
    name: str
    worker: str
    state: State
    trouble: str | None
    products: int | None = None
    simulated: bool | None = None

    @classmethod
    def of(cls, name: str, worker: str, report: StationReport | None) -> Self:
        if report is None:
            return cls(name, worker, "unheard", _NOT_HEARD)
        alerts = "; ".join(report.alerts) or None
        troubles: list[tuple[bool, State, str | None]] = [
            (report.health is Level.ALARM, "alarm", alerts),
            (not report.on_air, "silent", report.silent_because),
            (worker not in report.central.connected, "unfed", f"it does not hear {worker}"),
            (report.health is Level.ALERT, "alert", alerts),
            (True, "well", None),
        ]
        _, state, trouble = next(each for each in troubles if each[0])
        return cls(name, worker, state, trouble, report.fisb.products, report.simulated)


class WorkerRow(Struct, frozen=True):
    name: str
    state: State
    trouble: str | None
    health: WorkerHealth | None

    @classmethod
    def of(cls, name: str, health: WorkerHealth | None) -> Self:
        if health is None:
            return cls(name, "unheard", _NOT_HEARD, None)
        if not health.ready:
            return cls(name, "alert", "it cannot reach the leases' store", health)
        if missing := health.stations - health.connected:
            return cls(name, "alert", f"it cannot reach {missing} of its stations", health)
        if others := [
            key for key in health.leases or () if key not in (SENSORS, stations_key(name))
        ]:
            return cls(name, "alert", f"it stands in, and holds {', '.join(others)}", health)
        return cls(name, "well", None, health)


class FleetHealth(Struct, frozen=True):
    broker: str
    workers: list[WorkerRow]
    stations: list[StationRow]

    @property
    def in_service(self) -> bool:
        states = {row.state for row in self.workers} | {row.state for row in self.stations}
        return states <= {"well", "alert"}

    def lines(self) -> Iterator[str]:
        """Stations with problems come last, so that they stay on the screen after a long list."""
        yield from _table(
            ("Station", "Worker", "State", "Products", ""),
            [
                (row.name, row.worker, row.state, row.products, row.trouble)
                for row in sorted(self.stations, key=lambda row: row.state != "well")
            ],
        )
        yield from _table(
            ("Worker", "Broker", "State", "Stations", ""),
            [
                (
                    row.name,
                    row.health and row.health.broker,
                    row.state,
                    row.health and f"{row.health.connected} of {row.health.stations}",
                    row.trouble,
                )
                for row in self.workers
            ],
        )
        yield f"Stations: {_tally(self.stations)}. Workers: {_tally(self.workers)}."


def _table(heads: Sequence[str], rows: Sequence[Sequence[object]]) -> Iterator[str]:
    texts = [["" if cell is None else printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(heads, *texts, strict=True)]
    for row in (heads, *texts):
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
    yield ""


def _tally(rows: Sequence[StationRow] | Sequence[WorkerRow]) -> str:
    return ", ".join(f"{count} {state}" for state, count in Counter(r.state for r in rows).items())
