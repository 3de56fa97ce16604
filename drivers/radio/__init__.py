"""Transmitters: each has a counter that 1PPS latches, and sends bursts at stamped counts."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, runtime_checkable

from msgspec.structs import replace

from firmware.link import Link
from firmware.radio import HostTime, RadioReport, TimedBurst
from firmware.timing import TimeSettings


class RadioError(Exception):
    """The radio cannot be used now. The text says why and, where known, how to fix it."""


class Radio(Protocol):
    """No method waits longer than a few milliseconds: the frame loop calls them all.

    After a `RadioError` the caller keeps polling, and the driver recovers by itself if it can.
    """

    @property
    def counter_hz(self) -> int:
        """The counter's nominal rate."""

    @property
    def links(self) -> frozenset[Link]:
        """The links on which it can transmit."""

    @property
    def simulated(self) -> bool:
        """False for anything that could radiate; the gate then needs an authorisation."""

    def poll(self) -> RadioReport: ...

    def submit(self, bursts: Sequence[TimedBurst]) -> None:
        """Queue bursts, given in order of count. Each gets one `BurstResult` in a later report."""

    def flush(self) -> None:
        """Drop every burst that has not started."""

    def close(self) -> None:
        """Fall silent and release the device."""


@runtime_checkable
class DelayingRadio(Protocol):
    """A radio whose design is known to send a burst some time after its stamped count."""

    @property
    def known_delays_ns(self) -> Mapping[Link, int]:
        """The driver does not make up for these. They are the defaults of the `[time]` delays."""


def known_delays_ns(radio: Radio) -> Mapping[Link, int]:
    return radio.known_delays_ns if isinstance(radio, DelayingRadio) else {}


@runtime_checkable
class SteadyRadio(Protocol):
    """A radio that may have a better oscillator than a plain one."""

    @property
    def known_drift_ppb_per_s(self) -> float | None:
        """The default of `time.drift_ppb_per_s`."""


def with_radio_defaults(settings: TimeSettings, radio: Radio) -> TimeSettings:
    """Fill what the settings leave unset from what is known of the radio."""
    delays_ns = {**known_delays_ns(radio), **settings.declared_delays_ns()}
    known_drift = radio.known_drift_ppb_per_s if isinstance(radio, SteadyRadio) else None
    return replace(
        settings,
        uat_delay_ns=delays_ns.get(Link.UAT),
        es_delay_ns=delays_ns.get(Link.ES),
        drift_ppb_per_s=settings.drift_ppb_per_s or known_drift,
    )


def timed_poll(radio: Radio, host_ns: Callable[[], int]) -> RadioReport:
    """Poll, and note the host's time. A poll that was held up gives a less exact time."""
    before_ns = host_ns()
    report = radio.poll()
    half_ns = (host_ns() - before_ns) // 2
    return replace(report, host=HostTime(before_ns + half_ns, half_ns + report.count_error_ns))
