"""Messages as bytes: a 4-byte big-endian length, then one CBOR map with text keys."""

import io
from collections.abc import Iterator, Mapping
from typing import IO, Any

import cbor2

from station.backhaul.cbor_limits import CborLimitError, CutOffError, end_of_map
from station.common.text import printable

HEADER_BYTES = 4
MAX_MESSAGE_BYTES = 1 << 20

_TLS_RECORDS = (b"\x15\x03", b"\x16\x03")  # an alert and a handshake (RFC 8446 §5.1)


class WireError(ValueError):
    """Bytes that are not a message, or a message that is too long to send."""


class UnexpectedTlsError(WireError):
    """A TLS record came where a message's length was due."""


def frame(message: Mapping[str, Any]) -> bytes:
    body = cbor2.dumps(message)
    header = len(body).to_bytes(HEADER_BYTES)
    body_length(header)
    return header + body


def body_length(header: bytes, limit: int = MAX_MESSAGE_BYTES) -> int:
    length = int.from_bytes(header)
    if header.startswith(_TLS_RECORDS):
        raise UnexpectedTlsError("the other end speaks TLS, but this end is not set up for it")
    if length > limit:
        raise WireError(f"a message of {length:,} bytes is over the limit of {limit:,}")
    return length


def bodies(framed: bytes) -> Iterator[bytes]:
    """Undoes `frame`, for messages end to end."""
    end = 0
    while end < len(framed):
        start = end + HEADER_BYTES
        end = start + body_length(framed[end:start])
        yield framed[start:end]


def parse(body: bytes) -> dict[str, Any]:
    """The message in a frame's body, within the limits of `station.backhaul.cbor_limits`."""
    if len(body) > MAX_MESSAGE_BYTES:
        raise WireError(f"the message is longer than {MAX_MESSAGE_BYTES:,} bytes")
    try:
        end = end_of_map(body)
    except CborLimitError as error:
        raise WireError(f"byte {error.offset}: {error}") from None
    if end < len(body):
        raise WireError(f"byte {end}: more data follows the message")
    return _decode(body, 0)


def read_sequence(stream: IO[bytes]) -> Iterator[dict[str, Any]]:
    """The messages of a CBOR sequence (RFC 8742), each under the same limits as `parse`."""
    read = getattr(stream, "read1", stream.read)  # read1 does not wait for a pipe to fill
    data, start, dropped = b"", 0, 0
    while True:
        try:
            end = end_of_map(data, start)
        except CutOffError:
            end = None
        except CborLimitError as error:
            raise WireError(f"byte {dropped + error.offset}: {error}") from None
        offset = dropped + start
        if (end or len(data)) - start > MAX_MESSAGE_BYTES:
            raise WireError(
                f"byte {offset}: the message is longer than {MAX_MESSAGE_BYTES:,} bytes"
            )
        if end:
            yield _decode(data[start:end], offset)
            start = end
        elif more := read(MAX_MESSAGE_BYTES):
            data, start, dropped = data[start:] + more, 0, offset
        elif start < len(data):
            raise WireError(f"byte {offset}: the message is cut off")
        else:
            return


class _Pieces(io.BytesIO):
    """cbor2 keeps the GIL until it calls Python code, which this makes it do every 4 KiB."""

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size)


def _decode(body: bytes, offset: int) -> dict[str, Any]:
    try:
        message: dict[str, Any] = cbor2.load(
            _Pieces(body), read_size=4096, allow_duplicate_keys=False
        )
    except cbor2.CBORDecodeError as error:
        cause = printable(f"{error}: {error.__cause__}" if error.__cause__ else str(error))
        raise WireError(f"byte {offset}: the message is not valid CBOR ({cause})") from None
    return message
