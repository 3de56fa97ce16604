"""The datagrams in a pcap, pcapng, FINAL or raw ASTERIX file."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from station.common.errors import InputError
from station.common.text import open_bytes
from tools.central.surveillance.sensors.decoder import BLOCK_HEADER_BYTES, Decoder
from tools.extras import needing

MAX_READ_BYTES = 1 << 20
MAX_UNFINISHED_DATAGRAMS = 64

_PCAP = tuple(map(bytes.fromhex, ("a1b2c3d4", "d4c3b2a1", "a1b23c4d", "4d3cb2a1")))
_PCAPNG = b"\n\r\r\n"
_UDP, _UDP_HEADER_BYTES = 17, 8
_SNIFFED_BYTES = 1 << 16
# A FINAL record is its length, a board, a line, a day and a time; data blocks; and this padding.
_FINAL_HEADER_BYTES, _FINAL_END = 8, b"\xa5" * 4
_ORADIS_HEADER_BYTES = 6  # a length and a time


class Datagram(NamedTuple):
    data: bytes
    captured_s: float | None  # only a packet capture has such times


class DamagedError(InputError):
    """The file cannot be read further. All that came before is good."""


def read(path: Path) -> Iterator[Datagram]:
    """A raw file gives one data block at a time."""
    with open_bytes(path) as stream:
        head = stream.peek(_SNIFFED_BYTES)
        if not head:
            raise InputError(f"{path}: is empty")
        if head.startswith((*_PCAP, _PCAPNG)):
            yield from _captured(stream, path, head.startswith(_PCAPNG))
        elif _is_final(head[: int.from_bytes(head[:2])]):
            yield from _final(stream, path)
        elif min(head) < ord("\t") and Decoder().decode([head]).records:  # text can decode too
            yield from _raw(stream, path)
        else:
            raise InputError(f"{path}: is not pcap, pcapng, or ASTERIX of a category that is read")


def unwrapped(datagram: bytes) -> bytes:
    """The data blocks, without the header that ORADIS equipment puts before each on a network."""
    at, blocks = 0, []
    while at < len(datagram):
        length = int.from_bytes(datagram[at : at + 2])
        block = datagram[at + _ORADIS_HEADER_BYTES : at + length]
        if at + length > len(datagram) or not _fills(block):
            return datagram
        blocks.append(block)
        at += length
    return b"".join(blocks)


def _fills(data: bytes) -> bool:
    """Whether this is one or more whole data blocks."""
    at = 0
    while (length := int.from_bytes(data[at + 1 : at + 3])) > BLOCK_HEADER_BYTES:
        at += length
    return 0 < at == len(data)


def _is_final(record: bytes) -> bool:
    whole = len(record) == int.from_bytes(record[:2]) >= _FINAL_HEADER_BYTES + len(_FINAL_END)
    return whole and record.endswith(_FINAL_END)


def _final(stream: "io.BufferedReader[Any]", path: Path) -> Iterator[Datagram]:
    at = 0
    while length := stream.read(2):
        record = length + stream.read(max(int.from_bytes(length) - 2, 0))
        if not _is_final(record):
            raise DamagedError(f"{path}: byte {at}: a FINAL record is damaged or cut off")
        yield Datagram(record[_FINAL_HEADER_BYTES : -len(_FINAL_END)], None)
        at += len(record)


def _raw(stream: "io.BufferedReader[Any]", path: Path) -> Iterator[Datagram]:
    at = 0
    while header := stream.read(BLOCK_HEADER_BYTES):
        length = int.from_bytes(header[1:])
        if len(header) == BLOCK_HEADER_BYTES > length:
            raise DamagedError(f"{path}: byte {at}: a data block cannot be {length} bytes long")
        yield Datagram(header + stream.read(max(length - BLOCK_HEADER_BYTES, 0)), None)
        at += length


class _Bounded:
    """dpkt reads as much as a length in the file says, and does not notice a short read."""

    def __init__(self, stream: "io.BufferedReader[Any]") -> None:
        self._stream = stream
        self._ended = self.cut_off = False

    def read(self, size: int) -> bytes:
        if not 0 <= size <= MAX_READ_BYTES:
            raise ValueError(size)
        data = self._stream.read(size)
        self.cut_off |= self._ended or 0 < len(data) < size
        self._ended = len(data) < size
        return data


def _captured(stream: "io.BufferedReader[Any]", path: Path, is_pcapng: bool) -> Iterator[Datagram]:
    with needing("central", "reading a packet capture"):
        import dpkt
    source, fragments, count = _Bounded(stream), _Fragments(), 0
    try:
        reader = (dpkt.pcapng if is_pcapng else dpkt.pcap).Reader(source)
        frame_type = _frame_type(dpkt, reader.datalink(), path)
        for captured_s, frame in reader:
            count += 1
            try:
                packet = frame_type(frame)
            except (dpkt.Error, IndexError, AttributeError):
                continue  # other traffic in the capture may be malformed
            while not isinstance(packet, dpkt.ip.IP | dpkt.ip6.IP6 | bytes):
                packet = packet.data
            if getattr(packet, "p", None) == _UDP and (udp := fragments.whole(packet)):
                data = udp[_UDP_HEADER_BYTES : int.from_bytes(udp[4:6])]
                yield Datagram(unwrapped(data), float(captured_s))
    except (dpkt.Error, ValueError, struct.error):
        raise DamagedError(f"{path}: is damaged or cut off after {count} packets") from None
    if source.cut_off:
        raise DamagedError(f"{path}: is cut off after {count} packets")


def _frame_type(dpkt: Any, link_type: int, path: Path) -> Any:
    def bare(frame: bytes) -> Any:
        return (dpkt.ip6.IP6 if frame[0] >> 4 == 6 else dpkt.ip.IP)(frame)

    types = {
        0: dpkt.loopback.Loopback,
        1: dpkt.ethernet.Ethernet,
        113: dpkt.sll.SLL,
        276: dpkt.sll2.SLL2,
        **dict.fromkeys((12, 101, 228, 229), bare),
    }
    if link_type not in types:
        raise InputError(f"{path}: link type {link_type} is not Ethernet, Linux cooked or raw IP")
    return types[link_type]


class _Fragments:
    """IPv4 splits a datagram that is longer than the link's packets."""

    def __init__(self) -> None:
        self._unfinished: dict[tuple[bytes, bytes, int], bytes] = {}

    def whole(self, packet: Any) -> bytes | None:
        data = bytes(packet.data)
        if packet.v != 4 or not (packet.mf or packet.offset):
            return data
        key = packet.src, packet.dst, packet.id
        before = self._unfinished.pop(key, b"")
        if len(before) != 8 * packet.offset:
            return before or None  # one was lost, so the datagram is cut off
        if not packet.mf:
            return before + data
        if len(self._unfinished) >= MAX_UNFINISHED_DATAGRAMS:
            del self._unfinished[next(iter(self._unfinished))]
        self._unfinished[key] = before + data
        return None
