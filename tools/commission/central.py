"""Shows that a central and this station can reach and admit one another."""

import asyncio
from contextlib import suppress
from typing import Any

from firmware.settings import SettingError
from station.backhaul import CentralLink, CentralSettings, LinkHealth
from station.config import Config
from station.protocol.replies import Error
from tools.commission.checks import Check, Outcome

_POLL_S = 0.05


def check_central(config: Config, timeout_s: float) -> Check:
    if config.central == CentralSettings():
        return Check("central", Outcome.NOT_CHECKED, "the configuration has no [central] table")
    try:
        health = asyncio.run(_meet(config, timeout_s))
    except SettingError as error:
        return Check("central", Outcome.FAILED, f"central.{error.key}: {error.cause}")
    if health.centrals:
        central = health.centrals[0]
        how = "with TLS" if config.central.tls else "without TLS"
        who = f"{central.name} at {central.address}" if central.name else central.address
        return Check("central", Outcome.PASSED, f"{who} is connected, {how}")
    found = [f"none connected in {timeout_s:g} s"]
    if health.listening:
        found.append(f"the station listened at {health.listening}")
    if health.broker:
        found.append(f"the broker {health.broker} answers, but no worker has this station")
    found += (f"failed attempts ({kind}): {count}" for kind, count in health.refusals.items())
    remedy = "check the network, and the central's entry for this station"
    return Check("central", Outcome.FAILED, "; ".join([*found, remedy]))


async def _meet(config: Config, timeout_s: float) -> LinkHealth:
    state_dir = config.station.state_dir
    link = CentralLink(
        config.central,
        config.station.name,
        _refuse,
        lambda: None,
        state_dir / "last-time",
        state_dir,
    )
    try:
        await link.start()
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while not (health := link.health()).centrals:
                    await asyncio.sleep(_POLL_S)
                return health
        return link.health()
    finally:
        await link.stop()


async def _refuse(message: dict[str, Any]) -> list[dict[str, Any]]:
    """Nothing is acknowledged, so the central never takes a product to be on the air."""
    return [Error.about(message, "the station is being commissioned").to_wire()]
