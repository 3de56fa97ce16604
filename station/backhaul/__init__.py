"""The backhaul, which connects the station to a central over TCP, TLS or a NATS broker.

What the messages mean is in `station.protocol`.
"""

from station.backhaul.central import CentralLink, LinkHealth
from station.backhaul.preparation import check_brokers, check_files
from station.backhaul.settings import CentralSettings, LimitSettings, TlsSettings

__all__ = [
    "CentralLink",
    "CentralSettings",
    "LimitSettings",
    "LinkHealth",
    "TlsSettings",
    "check_brokers",
    "check_files",
]
