"""A whole fleet on loopback: its certificates, its files and its programs."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path

from station.common.errors import InputError
from station.pki import authority
from tools.central.stations.fleet.broker_config import broker_config
from tools.central.stations.fleet.processes import SKYMAST, Child, free_address, nats_server
from tools.central.stations.settings import StationEntry

BROKER = "broker"

_DAYS = 365
_RESTART_AFTER_S = 1.0
_STEADY_S = 20.0
_MAX_FAILURES = 5


class LocalFleet:
    """Writes the fleet's files into `folder`. The first of `workers` has the sensors.

    `tables` is added to each worker's configuration. Unwinding `stack` stops what was started.
    """

    def __init__(
        self,
        folder: Path,
        sites: Sequence[StationEntry],
        workers: Sequence[str],
        tables: str,
        stack: ExitStack,
    ) -> None:
        self.folder = folder
        self.address = free_address()
        self.stations_by_worker = {
            name: [s.name for s in sites if s.worker == name] for name in workers
        }
        self.children: dict[str, Child] = {}
        self._sites = {site.name: site for site in sites}
        self._stack = stack
        self._failures: Counter[str] = Counter()
        self._server = nats_server()
        self._issue_certificates()
        store = folder / "jetstream" if len(workers) > 1 else None
        conf = broker_config(
            self.stations_by_worker, folder / "pki", BROKER, self.address, store=store
        )
        (folder / f"{BROKER}.conf").write_text(conf)
        shared = f'[central]\nsensors_worker = "{workers[0]}"\n\n'
        shared += f'[fleet]\nbrokers = ["{self.address}"]\n\n{tables}\n'
        shared += "\n".join(map(_site_toml, sites))
        for name in workers:
            self.config(name).write_text(f"[tls]\n{_tls_toml(name)}\n{shared}")

    def config(self, name: str) -> Path:
        return self.folder / f"{name}.toml"

    def start(self, name: str) -> Child:
        """The broker, a worker, or a station on the simulated radio."""
        command: list[str | Path]
        if name == BROKER:
            command = [self._server, "--config", self.folder / f"{BROKER}.conf"]
        elif name in self.stations_by_worker:
            command = [*SKYMAST, "central", "run", "--config", self.config(name), "--worker", name]
        else:
            self.config(name).write_text(self._station_toml(self._sites[name]))
            command = [*SKYMAST, "run", "--config", self.config(name)]
        child = Child(name, command, self.folder / f"{name}.log")
        self.children[name] = self._stack.enter_context(closing(child))
        return child

    def revive(self) -> Iterator[str]:
        """Restart what has died, and say so. Raises InputError for one that keeps failing."""
        for name, child in self.children.items():
            code, ran_s = child.process.poll(), time.monotonic() - child.started_s
            if code is None or ran_s < _RESTART_AFTER_S:
                continue
            self._failures[name] = self._failures[name] + 1 if code > 0 and ran_s < _STEADY_S else 0
            if self._failures[name] == _MAX_FAILURES:
                raise InputError(f"{name} keeps failing: {child.last_log_line()}")
            child.start()
            yield f"{name} ended with code {code}, and is now process {child.process.pid}"

    def _issue_certificates(self) -> None:
        now = datetime.now(UTC)
        authority.create(self.folder / "pki", "local", _DAYS, now)
        issuer = authority.Authority(self.folder / "pki")
        issuer.issue("broker", BROKER, _DAYS, now, [self.address.host])
        for name in self.stations_by_worker:
            issuer.issue("central", name, _DAYS, now)
        for name in self._sites:
            issuer.issue("station", name, _DAYS, now)

    def _station_toml(self, site: StationEntry) -> str:
        return (
            f'[station]\n{_place_toml(site)}site_id = 9\nstate_dir = "{site.name}"\n\n'
            "[uat]\nchannels = [4, 12, 20]\n\n"
            f'[central]\nbrokers = ["{self.address}"]\n\n'
            f'[central.tls]\n{_tls_toml(site.name)}allowed = ["{BROKER}"]\n'
        )


def _site_toml(site: StationEntry) -> str:
    return f'[[stations]]\n{_place_toml(site)}worker = "{site.worker}"\n'


def _place_toml(site: StationEntry) -> str:
    return f'name = "{site.name}"\nlatitude = {site.latitude}\nlongitude = {site.longitude}\n'


def _tls_toml(name: str) -> str:
    return f'ca = "pki/ca.pem"\ncertificate = "pki/{name}.pem"\nkey = "pki/{name}.key"\n'
