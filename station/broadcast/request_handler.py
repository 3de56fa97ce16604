"""Answers a central's requests. A repeating product is acknowledged only once it is stored."""

from typing import Any

from firmware.units import SECOND
from station.broadcast.intake import Batch, Intake
from station.broadcast.loop_runner import LoopRunner
from station.broadcast.store import Store
from station.common.validation import InvalidError
from station.protocol.replies import NOT_STORED, Ack, Error, Holding, Inventory, Message, Rejection
from station.protocol.requests import Fisb, ListInventory, parse_request

INVENTORY_PAGE = 1000


class RequestHandler:
    def __init__(self, runner: LoopRunner, intake: Intake, store: Store) -> None:
        self._lock = runner.lock
        self._loop = runner.loop
        self._intake = intake
        self._store = store

    async def answer(self, message: dict[str, Any]) -> list[dict[str, Any]]:
        return [(await self._reply(message)).to_wire()]

    async def _reply(self, message: dict[str, Any]) -> Message:
        try:
            request = parse_request(message)
        except InvalidError as error:
            return Error.about(message, str(error))
        if isinstance(request, ListInventory):
            with self._lock:
                self._intake.resume_lists()
            return self._inventory(request)
        result = self._intake.take(request)
        changes = result.changes
        lasting = {name for name, item in changes.items() if item or self._store.may_hold(name)}
        if not changes or await self._store.save(changes):
            return result.ack
        return _unstored(request, result.ack, lasting)

    def _inventory(self, request: ListInventory) -> Inventory:
        utc_ns = self._loop.utc_ns
        items = self._store.page(
            request.after or "", INVENTORY_PAGE + 1, utc_ns and utc_ns / SECOND
        )
        products = [Holding.of(item) for item in items[:INVENTORY_PAGE]]
        return Inventory(seq=request.seq, products=products, more=len(items) > INVENTORY_PAGE)


def _unstored(request: Batch, ack: Ack, lasting: set[str]) -> Ack:
    """What would not outlive a restart is not counted as accepted, so the central tries again."""
    refused = {rejection.index for rejection in ack.rejected}
    unstored = [
        Rejection(index, NOT_STORED)
        for index in range(ack.accepted + len(refused))
        if index not in refused
        and (not isinstance(request, Fisb) or request.products[index]["id"] in lasting)
    ]
    rejected = sorted([*ack.rejected, *unstored], key=lambda rejection: rejection.index)
    return Ack(seq=ack.seq, accepted=ack.accepted - len(unstored), rejected=rejected, durable=False)
