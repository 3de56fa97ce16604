"""What the weather service hands to the central: the products, and the evidence for them."""

from collections.abc import Mapping

from msgspec import Struct

from firmware.fisb.kinds import ProductKind
from station.protocol.items import ProductItem

OUR_PREFIX = "wx/"  # products with other ids are some other central's
NOTICE_PREFIX = "wx/outage/"
NEVER_READ = "its source has never been read"
# How long a claim outlasts its evidence. With the wait for an uplink, this is within E219's 30 s.
CLAIM_S = 20

Products = Mapping[str, ProductItem]

_KINDS = {kind.value: kind for kind in ProductKind}


class SourceEvidence(Struct, frozen=True, kw_only=True):
    """`good_at_s` is the last time when the source was good and the products held all it had said.

    Stations get an assurance that lasts a fixed while from then, so whatever stops this time
    from advancing becomes an outage notice. `problem` is the cause, if it is known.
    """

    good_at_s: float | None = None
    problem: str | None = None
    data_s: float | None = None  # the time of its newest data
    quiet_since_s: float | None = None  # when it passed its limit on silence
    reading: bool = False  # a file has changed, and has not been read yet
    may_cancel: bool = True  # an empty file is too weak a reason to cancel what a station holds


class StationWeather(Struct, frozen=True, kw_only=True):
    """`sources` has the kinds that are offered. A range of 0 NM is a kind that is not carried."""

    products: Products
    sources: Mapping[ProductKind, SourceEvidence]
    ranges_nm: Mapping[ProductKind, int]
    checked_s: float  # when the folder was last looked at
    scope: str | None = None  # of outage notices
    simulated_only: bool = False  # it is made up, so a real radio must not get it


def kind_of(product_id: str) -> ProductKind | None:
    """`wx/metar/KMEM` is a METAR."""
    return _KINDS.get(product_id.removeprefix(OUR_PREFIX).partition("/")[0])
