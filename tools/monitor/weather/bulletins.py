"""Text weather: the latest METAR and TAF of each place, winds aloft and PIREPs."""

from collections.abc import Iterator

from msgspec import Struct

from firmware.fisb import dlac
from firmware.fisb.header import Time
from firmware.fisb.text import TextProduct
from firmware.units import SECOND
from tools.monitor.bounded_map import BoundedMap
from tools.monitor.weather.times import is_earlier

LIFE_NS = 3600 * SECOND
MAX_CHARACTERS = 2_000_000
MAX_TEXT = 20_000  # DLAC's tabs can make a text thirty times the size of its frames
ENTRY_CHARACTERS = 300  # what each costs beside its text

_NAMES = {
    **dict.fromkeys(("METAR", "SPECI"), "METAR"),
    **dict.fromkeys(("TAF", "TAF.AMD", "TAF.COR"), "TAF"),
    "WINDS": "Winds",
    "PIREP": "PIREP",
}
_OTHER = "Text"
_REVISED = ("COR", "AMD")  # fielded stations send both "TAF.AMD KDAY" and "TAF COR KPKB"


class Bulletin(Struct, frozen=True, kw_only=True, gc=False):
    product: str
    location: str
    text: str


def tidy(text: str) -> str:
    text = text.replace(dlac.RECORD_SEPARATOR, "\n").strip()
    return text if len(text) <= MAX_TEXT else text[:MAX_TEXT] + "(INCMPL)"


class Bulletins:
    def __init__(self) -> None:
        self.entries: BoundedMap[tuple[str, ...], tuple[Bulletin, Time]] = BoundedMap(
            LIFE_NS, MAX_CHARACTERS
        )

    def __iter__(self) -> Iterator[Bulletin]:
        return (bulletin for bulletin, _ in self.entries.values())

    def add(self, message: TextProduct, time_ns: int) -> None:
        for text in filter(None, map(tidy, message.reports)):
            kind, *words = text.split(maxsplit=4)
            location, valid = [*(word for word in words if word not in _REVISED), "", ""][:2]
            product = _NAMES.get(kind, _OTHER)
            edition = {"METAR": "", "TAF": "", "Winds": valid}.get(product, text)
            key = (product, location, edition)
            held = self.entries.get(key)
            # A station goes on sending a METAR beside the SPECI that followed it.
            if product in ("METAR", "TAF") and held and is_earlier(message.time, held[1]):
                continue
            bulletin = Bulletin(product=product, location=location, text=text)
            self.entries.put(key, (bulletin, message.time), time_ns, ENTRY_CHARACTERS + len(text))
