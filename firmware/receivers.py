"""A common interface to the UAT and 1090 MHz receivers."""

import pkgutil
from typing import Protocol

from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.reception import Reception

# By name, so that a process builds the tables of only the link that it hears.
_RECEIVERS = {
    Link.UAT: "firmware.uat.receiver:UatReceiver",
    Link.ES: "firmware.es.receiver:EsReceiver",
}


class Receiver(Protocol):
    @property
    def block_samples(self) -> int:
        """A piece of this many samples is processed at once. Smaller ones wait for the rest."""

    @property
    def skipped(self) -> int:
        """How many attempts at damaged bursts the budget has refused so far."""

    def feed(self, data: bytes) -> list[Reception]: ...

    def finish(self) -> list[Reception]: ...


def new_receiver(link: Link, sample_format: SampleFormat, rate_hz: float | None) -> Receiver:
    """`None` is the link's usual rate. One that is not supported raises `ValueError`."""
    rate = {} if rate_hz is None else {"rate_hz": rate_hz}
    receiver: Receiver = pkgutil.resolve_name(_RECEIVERS[link])(sample_format, **rate)
    return receiver
