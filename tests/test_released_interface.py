"""Every import and `python -m` line that the manual of release 0.1.0 shows must keep working."""

import importlib.util
import pkgutil

import pytest

NAMES = {
    "station.client": "Client LinkError Reply RequestError Tls",
    "station.protocol": "VERSION",
    "station.protocol.adsb": "adsb_messages",
    "station.protocol.items": "ClientItem ProductItem ReportName TrackItem",
    "station.protocol.notices": """CentralStatus ClockStatus FisbStatus LoopStatus ReceiverStatus
        Sent SentTrack SentUplink Status Stretch TrafficStatus""",
    "station.protocol.replies": "Ack Error Holding Inventory Message Rejection",
    "station.protocol.requests": """Cancel Fisb ListInventory Request ServiceStatus Tracks
        parse_request""",
    "station.link.wire": "WireError",
    "firmware.settings": "SettingError",
    "firmware.iq": "SampleFormat",
    "firmware.uat.receiver": "UatReceiver",
    "firmware.es.receiver": "EsReceiver",
    "firmware.es.squitter": "Source Squitter Unaddressed Unparsed",
    "firmware.fisb.codec": "UnknownProduct",
    "firmware.fisb.dlac": "Cleaned",
    "firmware.fisb.globe": "Block Bounds",
    "firmware.fisb.grid": "Grid",
    "firmware.fisb.header": "Header Time",
    "firmware.fisb.overlay": "Overlay",
    "firmware.fisb.raster": "PackedRaster",
    "firmware.fisb.reassembly": "Reassembler",
    "firmware.fisb.shapes": "Outline",
    "firmware.fisb.text": "TextProduct",
    "firmware.fisb.twgo": "SIGMET TwgoProduct",
    "tools.air": "Heard",
    "tools.central.sensors.simulated": "SimulatedRadar",
    "tools.central.weather.sample": "write_sample",
}
FISB_MODULES = """apdu blocks codec cursor dlac globe grid header layers overlay product raster
    reassembly report_list runs segments shapes text text_record twgo vertices"""
BENCHMARKS = """carousel commands es_receiver fisb fleet kills link live messages_1090 monitor
    recorder selftest sensors station store timing tracker tracker_bound uat_receiver weather
    week"""
PROGRAMS = [
    "station.__main__",
    "board.deb.check",
    "board.gateware.__main__",
    "tools.fuzz.__main__",
    "tools.imagetest.__main__",
    "tools.traceability.__main__",
    *(f"tools.bench.{name}" for name in BENCHMARKS.split()),
]


@pytest.mark.parametrize("module", NAMES)
def test_a_released_name_can_be_imported_by_its_old_path(module):
    imported = importlib.import_module(module)
    assert [name for name in NAMES[module].split() if not hasattr(imported, name)] == []


def test_the_old_path_of_an_error_catches_the_error_that_is_raised():
    old = pkgutil.resolve_name("station.link.wire:WireError")
    with pytest.raises(old):
        pkgutil.resolve_name("station.backhaul.wire:frame")({"text": "x" * (2 << 20)})


@pytest.mark.parametrize("name", FISB_MODULES.split())
def test_a_released_fisb_module_can_be_imported(name):
    assert importlib.import_module(f"firmware.fisb.{name}").__doc__


@pytest.mark.parametrize("module", PROGRAMS)
def test_a_released_program_can_be_run_with_python_m(module):
    spec = importlib.util.find_spec(module)
    source = spec.loader.get_source(module)
    assert module.endswith("__main__") or 'if __name__ == "__main__"' in source
