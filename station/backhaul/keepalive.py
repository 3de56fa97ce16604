"""TCP keepalive and dead peer detection, which need no help from the peer's program."""

import socket
import struct
import sys

# Linux's struct tcp_info: tcpi_retransmits, tcpi_probes and tcpi_last_ack_recv (ms).
_TCP_INFO = struct.Struct("=2xBB52xI")


def keep_alive(connection: socket.socket, dead_peer_s: int) -> None:
    """Have TCP probe an idle connection, and send small messages at once."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    if sys.platform == "linux":
        interval_s = max(1, dead_peer_s // 5)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, interval_s)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, interval_s)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPCNT, 10)


def has_vanished(connection: socket.socket, dead_peer_s: int) -> bool:
    """Whether data or probes have gone unanswered for `dead_peer_s`.

    TCP alone retries unanswered data for a quarter of an hour. TCP_USER_TIMEOUT would shorten
    that, but also cuts off a live peer that is merely not reading.
    """
    if sys.platform != "linux":
        return False
    info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
    retransmits, probes, silent_ms = _TCP_INFO.unpack(info)
    return bool(max(retransmits, probes) >= 2 and silent_ms >= dead_peer_s * 1000)
