"""What a command may ask, whether it came by a socket or by the console."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, ValidationError, convert
from msgspec.structs import replace

from firmware.link import Link
from firmware.maintenance.records import Event, Function, Mode, ModeReport, SelfTestReport
from station.common.errors import InputError
from station.common.redaction import redact
from station.maintenance.view import Check, QueuedProduct, StationView
from station.operator.control.session import MAX_ROWS


class ControlRequest(Struct, frozen=True, kw_only=True):
    """`ssh_client` is not verified. For `service` and `link`, `None` means all."""

    command: Literal[
        "status", "events", "reports", "queue", "modes", "selftest", "set_mode", "reload"
    ]
    most: Annotated[int, Meta(ge=1, le=MAX_ROWS)] = MAX_ROWS
    mode: Mode | None = None
    service: Function | None = None
    link: Link | None = None
    ssh_client: Annotated[str, Meta(pattern=r"^[0-9A-Za-z.:%_-]{1,64}\Z")] | None = None


def parse_request(raw: object) -> ControlRequest:
    try:
        return convert(raw, ControlRequest)
    except ValidationError as error:
        raise InputError(
            f"the station does not understand this ({error}); after an upgrade, restart it"
        ) from None


async def answer(request: ControlRequest, view: StationView, who: str) -> object:
    """Something that msgspec can encode. The caller has checked that `who` may ask it."""
    match request.command:
        case "status":
            return view.status()
        case "events":
            # The refusal of a reload may quote a line of the configuration.
            events = [replace(each, text=redact(each.text)) for each in view.events(request.most)]
            return _listing(Event, events)
        case "reports":
            return _listing(SelfTestReport, view.reports(request.most))
        case "queue":
            return _listing(QueuedProduct, view.queue(request.most))
        case "modes":
            return _listing(ModeReport, view.status().modes)
        case "selftest":
            return _listing(Check, await view.selftest())
        case "set_mode":
            if request.mode is None:
                raise InputError("no mode was named")
            modes = await view.set_mode(request.mode, request.service, request.link, who)
            return _listing(ModeReport, modes)
        case "reload":
            await view.reload(who)
            return None


def _listing(kind: type[Struct], rows: Sequence[Struct]) -> dict[str, Any]:
    """With the names of the fields, so that even an empty CSV file has its heading."""
    return {"fields": kind.__struct_fields__, "rows": rows}
