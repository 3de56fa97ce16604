"""The `adsb` message: received reports, under the same keys as a track wherever both have one."""

from collections.abc import Sequence
from typing import Any

import msgspec

from firmware.adsb.report import Report
from firmware.units import SECOND

_REPORTS_PER_MESSAGE = 200


def adsb_messages(reports: Sequence[Report]) -> list[dict[str, Any]]:
    return [
        {"type": "adsb", "reports": [_item(r) for r in reports[at : at + _REPORTS_PER_MESSAGE]]}
        for at in range(0, len(reports), _REPORTS_PER_MESSAGE)
    ]


def _item(report: Report) -> dict[str, Any]:
    """What is not available is left out, and so is a flag that is not set."""
    fields = msgspec.to_builtins(report)
    del fields["update"]
    fields["heard"] = fields.pop("heard_ns") / SECOND
    fields["time"] = (fields.pop("time_ns") or report.heard_ns) / SECOND
    return {
        key: value
        for key, value in fields.items()
        if value is not None and (value is not False or key == "range_fits")
    }
