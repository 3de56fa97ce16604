from tests.station.operator.control.conftest import station, stopped

__all__ = ["station", "stopped"]
