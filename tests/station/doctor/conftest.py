from tests.station.control.conftest import station, stopped

__all__ = ["station", "stopped"]
