"""nats-server's configuration: who may connect, and which subjects are theirs."""

import hashlib
import json
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from msgspec import Struct

from firmware.settings import SettingError
from station.backhaul import subjects
from station.backhaul.wire import MAX_MESSAGE_BYTES
from station.common.address import Address
from station.common.errors import InputError
from station.pki import authority
from station.pki.broker_users import BrokerUsers
from station.pki.certificates import read_certificates, role_of
from station.pki.credentials import Credentials
from tools.central.stations.fleet import worker_messages

_log = logging.getLogger(__name__)

StationsByWorker = Mapping[str, Sequence[str]]

_HANDSHAKE_S = 10  # a whole fleet dials at once after a restart
_MAX_SUBSCRIPTIONS = 32_768  # a worker needs five a station; a reload cannot change it
_LEASE_SUBJECTS = [
    f"$KV.{worker_messages.LEASE_BUCKET}.>",
    *(
        f"$JS.API.STREAM.{request}.KV_{worker_messages.LEASE_BUCKET}"
        for request in ("CREATE", "INFO", "MSG.GET")
    ),
]


class Cluster(Struct, frozen=True):
    """Where this broker listens for the others, and where each of them does, by name."""

    listen: Address
    peers: Mapping[str, Address]


def broker_config(
    stations_by_worker: StationsByWorker,
    pki: Path,
    name: str,
    listen: Address,
    cluster: Cluster | None = None,
    store: Path | None = None,
) -> str:
    """For the broker whose certificate is `name` in the folder `pki`. Raises InputError.

    With a folder for JetStream's `store`, workers may use leases and feed any station.
    """
    files = _files(pki.absolute(), name)
    known = BrokerUsers(pki)
    for broker in (name, *(cluster.peers if cluster else ())):
        known.check_broker(broker)
    users = [*filter(None, _users(stations_by_worker, known, bool(store)))]
    for reason in known.left_out:
        _log.warning("%s", reason)
    if known.left_out and not users:
        raise InputError(f"{pki}: no station or worker has a certificate that can be let in")
    lines = [
        "# Written by `skymast fleet broker-config`. After a change, write it again and reload.",
        f"server_name: {_quoted(name)}",
        f"listen: {_quoted(listen)}",
        f"max_payload: {MAX_MESSAGE_BYTES}",
        f"max_subscriptions: {_MAX_SUBSCRIPTIONS}",
        'ping_interval: "30s"',
        *_block("tls", [*files, "verify_and_map: true"]),
        *_block(
            "authorization",
            [f"timeout: {_HANDSHAKE_S}", "users: [", *users, "]"],
        ),
    ]
    if store:
        lines += _block("jetstream", [f"store_dir: {_quoted(store.absolute())}"])
    if cluster:
        lines += _block("cluster", _cluster(cluster, pki, files))
    return "\n".join(lines) + "\n"


def _users(
    stations_by_worker: StationsByWorker, known: BrokerUsers, healing: bool
) -> Iterator[str]:
    """A party that is shut out gets an empty line."""
    readable = [
        subjects.from_station(subjects.ANY),
        worker_messages.tracks_subject(subjects.ANY),
        worker_messages.health_subject(subjects.ANY),
        *["_INBOX.>"] * healing,
    ]
    for worker, stations in stations_by_worker.items():
        writable = [worker_messages.tracks_subject(worker), worker_messages.health_subject(worker)]
        if healing:
            writable += [subjects.to_station(subjects.ANY, worker), *_LEASE_SUBJECTS]
        else:
            writable += [subjects.to_station(station, worker) for station in stations]
        yield _user(known.user("central", worker), writable, readable)
        for station in stations:
            own = [subjects.from_station(station)], [subjects.to_station(station, subjects.ANY)]
            yield _user(known.user("station", station), *own)


def _user(name: str | None, publish: list[str], subscribe: list[str]) -> str:
    permissions = f"publish: {json.dumps(publish)}, subscribe: {json.dumps(subscribe)}"
    return f"  {{user: {_quoted(name)}, permissions: {{{permissions}}}}}" if name else ""


def _cluster(cluster: Cluster, pki: Path, files: list[str]) -> list[str]:
    """A route sees every subject, and stations have the same CA: so the peers' keys are pinned."""
    routes = [f"nats-route://{address}" for address in cluster.peers.values()]
    pins = [_pin(authority.paths(pki, name)[0]) for name in cluster.peers]
    return [
        'name: "skymast"',
        f"listen: {_quoted(cluster.listen)}",
        "no_advertise: true",
        f"routes: {json.dumps(routes)}",
        *_block("tls", [*files, f"pinned_certs: {json.dumps(pins)}"]),
    ]


def _files(pki: Path, name: str) -> list[str]:
    ca, (certificate, key) = authority.paths(pki, authority.CA)[0], authority.paths(pki, name)
    try:
        Credentials(ca, certificate, key, "broker")
    except SettingError as error:
        raise InputError(error.cause) from None
    named = {"ca_file": ca, "cert_file": certificate, "key_file": key}
    for path in named.values():
        if not re.search(rb"(?m)^-----BEGIN [A-Z ]+-----\r?\n", path.read_bytes()):
            raise InputError(f"{path}: nats-server reads only plain ASCII PEM, with no indents")
    return [*(f"{key}: {_quoted(path)}" for key, path in named.items()), f"timeout: {_HANDSHAKE_S}"]


def _pin(path: Path) -> str:
    certificate = read_certificates(path)[0]
    if role_of(certificate) != "broker":
        raise InputError(f"{path} is not a broker's certificate")
    key = certificate.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    return hashlib.sha256(key).hexdigest()


def _block(name: str, lines: Sequence[str]) -> list[str]:
    return [f"{name} {{", *(f"  {line}" for line in lines), "}"]


def _quoted(value: object) -> str:
    return json.dumps(str(value), ensure_ascii=False)
