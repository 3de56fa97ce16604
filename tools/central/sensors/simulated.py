"""The path by which programs written for release 0.1.0 import `SimulatedRadar`."""

from tools.central.surveillance.radars import Radar
from tools.central.surveillance.sensors.simulated import SimulatedRadar

__all__ = ["Radar", "SimulatedRadar"]
