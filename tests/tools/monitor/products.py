"""Made-up FIS-B products."""

import numpy as np

from firmware.fisb import shapes
from firmware.fisb.globe import Bounds
from firmware.fisb.grid import Grid
from firmware.fisb.header import Time
from firmware.fisb.overlay import Overlay
from firmware.fisb.raster import PackedRaster
from firmware.fisb.report_list import ReportItem, ReportList
from firmware.fisb.text import TextProduct
from firmware.fisb.text_record import TextRecord
from firmware.fisb.twgo import NOTAM, SIGMET, TwgoProduct
from tests.tools.monitor.sky import PLACE, at, product, report_list

ISSUED = Time(month=6, day=15, hour=14, minute=55)


def bulletin(text, minute=55):
    return product(TextProduct(time=Time(hour=14, minute=minute), reports=(text,)))


def report_text(number, text="SIGMET", product_id=SIGMET, location="", active=True):
    record = TextRecord(number=number, year=25, text=text, active=active)
    return product(
        TwgoProduct(product_id=product_id, time=ISSUED, location=location, texts=(record,))
    )


def report_area(number, product_id=SIGMET, **overlay):
    ring = [at(4, 30), at(9, 30), at(9, 70)]
    area = shapes.polygon(Overlay(number=number, year=25, **overlay), ring, 0, 35_000)
    return product(TwgoProduct(product_id=product_id, time=ISSUED, overlays=area))


def listing(*numbers, product_id=SIGMET, graphic=True, year=25, station=PLACE, **flags):
    items = tuple(ReportItem(year=year, number=n, text=True, graphic=graphic) for n in numbers)
    flags = {"tfr": product_id == NOTAM} | flags
    message = ReportList(product_id=product_id, range_nm=375, items=items, **flags)
    return report_list(message, station=station)


def nexrad_frames(minute=0, cell=PLACE):
    """An image of 130 NM each way, with one cell of level 5 that is 0.05 degrees in radius."""
    (grid,) = Grid.covering(Bounds(south=32.9, west=-92.7, north=37.2, east=-87.3), scale=1)
    lats, lons = grid.bin_centres()
    levels = np.where(np.hypot(lats[:, None] - cell[0], lons - cell[1]) < 0.05, 5, 0)
    return list(PackedRaster(63, Time(hour=15, minute=minute), grid, levels).frames())
