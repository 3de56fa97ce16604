"""The global block products (E251, E252, E5302 to E5304, E5307), and what their levels mean."""

from typing import Annotated

from msgspec import Struct

from firmware.bits import FieldError, Record, Unsigned
from firmware.fisb.runs import ByteRuns, EscapedRuns, LightningRuns, PairRuns, RunCode

REGIONAL_NEXRAD, CONUS_NEXRAD = 63, 64
LOW_ICING, HIGH_ICING = 70, 71
CLOUD_TOPS = 84
LOW_TURBULENCE, HIGH_TURBULENCE = 90, 91
LIGHTNING = 103

# Where levels 1, 2, 3 and so on begin.
REFLECTIVITY_DBZ = (5, 20, 30, 40, 45, 50, 55)  # but CONUS has all below 20 as level 1
CLOUD_TOPS_FT = (*range(0, 15_001, 1500), 18_000, 21_000, 24_000)  # level 0 is no cloud
TURBULENCE_EDR = tuple(hundredths / 100 for hundredths in range(7, 99, 7))
LIGHTNING_STRIKES = (1, 2, 3, 6, 11, 16)
POSITIVE_POLARITY = 8  # added to a level of lightning

_LOW_FT = range(2000, 16_001, 2000)
_HIGH_FT = range(18_000, 24_001, 2000)


class Icing(Record, frozen=True, kw_only=True):
    """The three fields of a level of icing. The top code of each is "no data"."""

    large_droplets: Annotated[int, Unsigned(2)]  # their chance: to 5 %, to 50 %, over
    severity: Annotated[int, Unsigned(3)]  # none, trace, light, moderate, severe, heavy
    probability: Annotated[int, Unsigned(3)]  # to 5, 20, 30, 40, 60, 80 %, over


class Layer(Struct, frozen=True, kw_only=True):
    name: str
    code: RunCode
    scale: int  # as fielded; the only one for a layer with altitudes
    empty_level: int = 0
    no_data_level: int | None
    altitudes_ft: range = range(0)


_NEXRAD, _ICING, _NIBBLES = ByteRuns(3), PairRuns(8), EscapedRuns(4)

LAYERS = {
    REGIONAL_NEXRAD: Layer(name="Regional NEXRAD", code=_NEXRAD, scale=1, no_data_level=None),
    CONUS_NEXRAD: Layer(name="CONUS NEXRAD", code=_NEXRAD, scale=5, empty_level=1, no_data_level=0),
    LOW_ICING: Layer(name="Icing", code=_ICING, scale=5, no_data_level=255, altitudes_ft=_LOW_FT),
    HIGH_ICING: Layer(name="Icing", code=_ICING, scale=5, no_data_level=255, altitudes_ft=_HIGH_FT),
    CLOUD_TOPS: Layer(name="Cloud tops", code=_NIBBLES, scale=1, no_data_level=15),
    LOW_TURBULENCE: Layer(
        name="Turbulence", code=_NIBBLES, scale=5, no_data_level=15, altitudes_ft=_LOW_FT
    ),
    HIGH_TURBULENCE: Layer(
        name="Turbulence", code=_NIBBLES, scale=5, no_data_level=15, altitudes_ft=_HIGH_FT
    ),
    LIGHTNING: Layer(name="Lightning", code=LightningRuns(4), scale=1, no_data_level=7),
}


def layer_of(product_id: int) -> Layer:
    if product_id not in LAYERS:
        raise FieldError(f"product {product_id} is not made of global blocks")
    return LAYERS[product_id]
