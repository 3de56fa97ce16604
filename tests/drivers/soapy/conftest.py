from tests.drivers.soapy.loopback import bench

__all__ = ["bench"]
