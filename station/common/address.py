"""A host and port, as the configuration writes them."""

import ipaddress
from typing import Self

_LOOPBACK = "127.0.0.1"


class Address:
    """`host:port`, `[ipv6]:port`, or a bare port, which is on loopback. Port 0 is any free one."""

    __slots__ = ("host", "port")

    def __init__(self, host: str, port: int) -> None:
        self.host = host
        self.port = port

    @classmethod
    def parse(cls, text: str | int) -> Self:
        host, colon, port = str(text).strip().rpartition(":")
        bracketed = host.startswith("[") and host.endswith("]")
        if (
            not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65535)
            or (colon and not host)
            or (":" in host and not bracketed)
        ):
            raise ValueError(f"{text!r} is not an address such as {_LOOPBACK}:7978 or [::1]:7978")
        return cls(host[1:-1] if bracketed else host or _LOOPBACK, int(port))

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __repr__(self) -> str:
        return f"Address({self.host!r}, {self.port})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Address) and (self.host, self.port) == (other.host, other.port)

    def __hash__(self) -> int:
        return hash((self.host, self.port))
