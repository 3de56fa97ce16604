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
    """The error bound holds only if these are right. docs/reference/time.md helps to choose each.

    None stands for what is known of the radio: failing that, no delay and a plain oscillator.
    """

    cable_delay_ns: _Delay = 0
    uat_delay_ns: _Delay | None = None
    es_delay_ns: _Delay | None = None
    fixed_error_ns: Annotated[float, Meta(ge=0, le=300)] = 50
    pps_jitter_ns: Annotated[float, Meta(ge=1, le=80)] = 30
    drift_ppb_per_s: Annotated[float, Meta(ge=0.001, le=10)] | None = None
    max_label_delay_ms: Annotated[int, Meta(ge=50, le=980)] = 900
    max_movement_m: Annotated[float, Meta(ge=10, le=10_000)] = 100
    # Longer than the 12.5 minutes for which a restarted receiver may mislabel its seconds.
    quarantine_s: Annotated[int, Meta(ge=30, le=604_800)] = 900

    def declared_delays_ns(self) -> dict[Link, int]:
        """Each is the whole delay from the stamped count to the antenna."""
        delays_ns = {Link.UAT: self.uat_delay_ns, Link.ES: self.es_delay_ns}
        return {link: delay_ns for link, delay_ns in delays_ns.items() if delay_ns is not None}
