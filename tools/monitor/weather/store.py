"""The monitor's store of FIS-B products: reassembles APDUs and files each by its kind."""

from collections import Counter

from firmware.es.cpr import Position
from firmware.fisb.blocks import EmptyBlocks, RunBlock
from firmware.fisb.layers import LAYERS
from firmware.fisb.reassembly import Reassembler
from firmware.fisb.text import TextProduct
from firmware.fisb.twgo import TwgoProduct
from firmware.units import SECOND
from tools.monitor.weather.bulletins import Bulletins
from tools.monitor.weather.images import Images
from tools.monitor.weather.lists import Lists
from tools.monitor.weather.reports import Reports


class ProductStore:
    def __init__(self) -> None:
        self.bulletins = Bulletins()
        self.reports = Reports()
        self.lists = Lists(self.reports)
        self.images = Images()
        self._reassembler = Reassembler()

    @property
    def displaced(self) -> int:
        """How many products were evicted because the store was full."""
        return sum(part.entries.displaced for part in (self.bulletins, self.reports, self.lists))

    def add(self, apdu: bytes, station: Position, time_ns: int) -> None:
        """Raises `FieldError` if the APDU is damaged. An unknown product is ignored."""
        match message := self._reassembler.add(apdu, time_ns / SECOND, station):
            case TextProduct():
                self.bulletins.add(message, time_ns)
            case TwgoProduct():
                self.reports.add(message, time_ns)
            case RunBlock() | EmptyBlocks():
                self.images.add(message, station, time_ns)

    def expire(self, time_ns: int) -> None:
        for part in (self.bulletins, self.reports, self.lists, self.images):
            part.entries.expire(time_ns)
        self.reports.outages.expire(time_ns)

    def counts(self) -> dict[str, int]:
        names = Counter(bulletin.product for bulletin in self.bulletins)
        names.update(report.product for report in self.reports)
        names.update(LAYERS[image.product_id].name for image in self.images.entries.values())
        return dict(sorted(names.items()))
