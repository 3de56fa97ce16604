"""The leases' place in NATS: a JetStream key-value bucket, which only workers may use."""

from collections.abc import Iterator
from contextlib import contextmanager

from nats import errors
from nats.js import api
from nats.js import errors as js_errors
from nats.js.kv import KeyValue

from station.backhaul.broker import Broker
from tools.central.stations.fleet.leases import Entry, StoreError
from tools.central.stations.fleet.worker_messages import LEASE_BUCKET

_TIMEOUT_S = 3
_REPLICAS = 3
# JetStream's error codes.
_NOT_A_CLUSTER = 10074
_LOST_RACE = (10071, 10158, 10164)  # a wrong last sequence, or a message id that is in use


class NatsStore:
    """A `Store`. The bucket is made when it is first found missing."""

    def __init__(self, broker: Broker) -> None:
        self._jetstream = broker.jetstream(_TIMEOUT_S)
        self._bucket: KeyValue | None = None

    async def read(self, key: str) -> Entry:
        with self._errors():
            try:
                found = await (await self._open()).get(key)
            except js_errors.KeyNotFoundError:
                return Entry()
            return Entry(found.revision or 0, found.value or b"")

    async def replace(self, key: str, revision: int, value: bytes) -> bool:
        """A cluster of nats-server 2.9 lets concurrent updates of one revision all succeed. It does
        order the check for a repeated message id, so they share one, and only the first is stored.
        """
        headers = {
            api.Header.EXPECTED_LAST_SUBJECT_SEQUENCE.value: str(revision),
            api.Header.MSG_ID.value: f"{key}@{revision}",
        }
        with self._errors():
            bucket = await self._open()
            try:
                if not revision:
                    return bool(await bucket.create(key, value))
                subject = f"$KV.{LEASE_BUCKET}.{key}"
                return not (
                    await self._jetstream.publish(subject, value, headers=headers)
                ).duplicate
            except js_errors.APIError as error:
                if (
                    isinstance(error, js_errors.KeyWrongLastSequenceError)
                    or error.err_code in _LOST_RACE
                ):
                    return False
                raise

    async def _open(self) -> KeyValue:
        try:
            self._bucket = self._bucket or await self._jetstream.key_value(LEASE_BUCKET)
        except js_errors.BucketNotFoundError:
            self._bucket = await self._create()
        return self._bucket

    async def _create(self) -> KeyValue:
        """A lone broker keeps it in memory: if that is lost, so is every holder's connection."""
        create = self._jetstream.create_key_value
        try:
            return await create(bucket=LEASE_BUCKET, replicas=_REPLICAS)
        except js_errors.APIError as error:
            if error.err_code != _NOT_A_CLUSTER:
                raise
        return await create(bucket=LEASE_BUCKET, storage=api.StorageType.MEMORY)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (errors.Error, TimeoutError) as error:
            self._bucket = None
            cause = getattr(error, "description", None) or str(error).removeprefix("nats: ")
            raise StoreError(cause) from None
