"""What the installer knows of the receiver, the oscillator and the cables."""

from typing import Annotated, Final

from msgspec import Meta

from firmware.link import Link
from firmware.settings import Settings

MAX_ERROR_NS: Final = 500  # E147
PLAIN_DRIFT_PPB_PER_S: Final = 10
TCXO_DRIFT_PPB_PER_S: Final = 0.5

_Delay = Annotated[int, Meta(ge=-1_000_000, le=1_000_000)]


class TimeSettings(Settings, frozen=True, kw_only=True):
    """The delays and tolerances from which the station computes its time error.

    The error bound holds only if these are right. See [Time](time.md).
    """

    cable_delay_ns: _Delay = 0
    """How late 1PPS is at the radio: the antenna cable, the GNSS receiver and the 1PPS cable
    together. Cable adds about 5 ns a metre."""
    uat_delay_ns: _Delay | None = None
    """The whole measured delay from a UAT burst's stamped count to the antenna. If it is not set,
    the radio's [default delay](sdr.md#delays) is used."""
    es_delay_ns: _Delay | None = None
    """The same as `uat_delay_ns`, for 1090 MHz."""
    fixed_error_ns: Annotated[float, Meta(ge=0, le=300)] = 50
    """The GNSS receiver's offset from UTC, plus the uncertainty of the delays."""
    pps_jitter_ns: Annotated[float, Meta(ge=1, le=80)] = 30
    """The RMS jitter of the pulses, after any sawtooth correction."""
    drift_ppb_per_s: Annotated[float, Meta(ge=0.001, le=10)] | None = None
    """The fastest that the radio oscillator's frequency changes. Use 10 for a plain oscillator such
    as the ULX3S's, and 0.5 for a TCXO out of draughts. A lower value gives a longer holdover. If it
    is not set, it is 10 for the FPGA radio and 0.5 for the others."""
    max_label_delay_ms: Annotated[int, Meta(ge=50, le=980)] = 900
    """A GNSS time message that comes later than this after its pulse is ignored."""
    max_movement_m: Annotated[float, Meta(ge=10, le=10_000)] = 100
    """A fix further than this from the mean of the first 600 fixes is ignored."""
    # Longer than the 12.5 minutes for which a restarted receiver may mislabel its seconds.
    quarantine_s: Annotated[int, Meta(ge=30, le=604_800)] = 900
    """How long a jump in the pulses, the time or the position must last to be believed."""

    def declared_delays_ns(self) -> dict[Link, int]:
        """Each is the whole delay from the stamped count to the antenna."""
        delays_ns = {Link.UAT: self.uat_delay_ns, Link.ES: self.es_delay_ns}
        return {link: delay_ns for link, delay_ns in delays_ns.items() if delay_ns is not None}
