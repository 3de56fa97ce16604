"""`skymast push`: sends a file of messages to a running station."""

import itertools
import time
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from firmware.units import SECOND
from station.backhaul.settings import DEFAULT_LISTEN
from station.backhaul.wire import WireError
from station.client import Client, LinkError, Reply, Tls
from station.commands._push_target import REPLY_TIMEOUT_S, connect
from station.common.errors import InputError
from station.common.file_warnings import FileWarnings
from station.common.text import printable
from station.formats.central_messages import read_messages
from station.formats.timed_message import InputFormat, TimedMessage
from station.protocol.replies import Ack, Error

_MAX_UNANSWERED = 64
_LONG_WAIT_S = 10.0
_LATEST_S = 1e10
_UNANSWERED_TYPES = ("hello", "ping", "pong")
_FILE = click.Path(path_type=Path)


@click.command()
@click.argument("file", type=click.Path(allow_dash=True, path_type=Path))
@click.option(
    "--to",
    help=f"The station.  [default: that of ./station.toml if it runs, or else {DEFAULT_LISTEN}]",
)
@click.option(
    "--config",
    type=_FILE,
    metavar="FILE",
    help="In place of --to, a station's configuration. TLS is as in the central.toml beside it.",
)
@click.option(
    "--retime", is_flag=True, help="Play a recording as if it began now. A log always is."
)
@click.option("--fast", is_flag=True, help="When retiming, do not wait between messages.")
@click.option("--ca", type=_FILE, help="The fleet's CA, for TLS.")
@click.option("--certificate", type=_FILE, help="This central's certificate.")
@click.option("--key", type=_FILE, help="This central's key.")
@click.option("--station", metavar="NAME", help="Accept only this station's certificate.")
def push(
    file: Path,
    to: str | None,
    config: Path | None,
    retime: bool,
    fast: bool,
    ca: Path | None,
    certificate: Path | None,
    key: Path | None,
    station: str | None,
) -> None:
    """Send FILE (JSON, CBOR sequence or dump978 log) to a running station.

    Times go as they are written, so the station rejects old data unless you retime it.
    A key that a station would ignore is named, once.
    Exits with 1 if the station rejected anything or the link failed.
    """
    tls = Tls(ca, certificate, key, station) if ca and certificate and key else None
    if tls is None and (ca or certificate or key or station):
        raise InputError("TLS needs all of --ca, --certificate and --key")
    if to is not None and config:
        raise InputError("give either --to or --config")
    warnings = FileWarnings()
    sender = _Sender(file, warnings)
    messages = (
        timed
        for timed in read_messages(file, warnings.unreadable, warn=warnings.warn)
        if timed.message.get("type") not in _UNANSWERED_TYPES
    )
    if (first := next(messages, None)) is None:
        warnings.finish()
        raise InputError(f"{file}: holds no messages")
    retime = retime or first.source is InputFormat.LOG
    try:
        with connect(to, config, tls) as client:
            sender.send(client, _scheduled(itertools.chain([first], messages), retime, fast))
    except LinkError as error:
        remedy = " If so, give --ca, --certificate and --key." * str(error).endswith("want TLS?")
        if str(error).endswith("Connection refused"):
            remedy = "; start a station with `skymast run`, or name one with --to"
        click.echo(f"skymast: {error}{remedy}", err=True)
        raise SystemExit(1) from None
    warnings.finish()
    if sender.found_old and not retime:
        click.echo("skymast: --retime moves the file's times to the present", err=True)
    raise SystemExit(int(sender.rejected + sender.refused > 0))


class _Sender:
    def __init__(self, file: Path, warnings: FileWarnings) -> None:
        self.answered = self.accepted = self.rejected = self.refused = 0
        self.found_old = False
        self._warnings = warnings
        self._file = file
        self._unanswered: deque[str] = deque()

    def send(self, client: Client, messages: Iterable[tuple[str, float, dict[str, Any]]]) -> None:
        try:
            for place, due_s, message in messages:
                self._wait(client, place, due_s)
                try:
                    client.submit(message)
                except (WireError, UnicodeError) as error:
                    self._warnings.unreadable(InputError(f"{self._file}: {place}: {error}"))
                else:
                    self._unanswered.append(place)
                self._collect(client, leaving=_MAX_UNANSWERED)
            self._collect(client, leaving=0)
        except InputError:
            self._collect(client, leaving=0)
            raise
        finally:
            unanswered = f", {len(self._unanswered):,} unanswered" if self._unanswered else ""
            click.echo(
                f"messages: {self.answered:,} answered, {self.refused:,} refused{unanswered}; "
                f"items: {self.accepted:,} accepted, {self.rejected:,} rejected"
            )

    def _wait(self, client: Client, place: str, due_s: float) -> None:
        if (wait_s := due_s - time.time()) > _LONG_WAIT_S:
            self._say(place, f"due in {wait_s:,.0f} s (--fast does not wait)")
        while (wait_s := due_s - time.time()) > 0:
            if reply := client.reply(min(wait_s, _LONG_WAIT_S)):
                self._count(reply)

    def _collect(self, client: Client, leaving: int) -> None:
        while len(self._unanswered) > leaving:
            if (reply := client.reply(REPLY_TIMEOUT_S)) is None:
                raise LinkError(f"no reply to {self._unanswered[0]} in {REPLY_TIMEOUT_S:g} s")
            self._count(reply)

    def _count(self, reply: Reply) -> None:
        if not self._unanswered:
            raise LinkError(printable(reply.reason if isinstance(reply, Error) else "stray reply"))
        place = self._unanswered.popleft()
        self.answered += 1
        if isinstance(reply, Error):
            self.refused += 1
            self._say(place, reply.reason)
        elif isinstance(reply, Ack):
            self.accepted += reply.accepted
            self.rejected += len(reply.rejected)
            for rejection in reply.rejected:
                self.found_old |= rejection.reason.endswith("behind the station's")
                self._say(f"{place}, item {rejection.index}", rejection.reason)

    def _say(self, place: str, text: str) -> None:
        self._warnings.warn(f"{self._file}: {place}: {text}")


def _scheduled(
    messages: Iterable[TimedMessage], retime: bool, fast: bool
) -> Iterator[tuple[str, float, dict[str, Any]]]:
    """Each message's place, when to send it, and the message with the times it then has."""
    shift_s = None
    for timed in messages:
        now_s = time.time()
        if not retime or timed.time_ns is None or abs(timed.time_ns) > _LATEST_S * SECOND:
            yield timed.place, now_s, {"time": now_s, **timed.message}
            continue
        if shift_s is None or fast:
            shift_s = now_s - timed.time_ns / SECOND
        message = _shifted(timed.message, "time", shift_s)
        for batch, key in (("tracks", "time"), ("products", "expires"), ("claims", "until")):
            if isinstance(items := message.get(batch), list):
                message[batch] = [_shifted(item, key, shift_s) for item in items]
        yield timed.place, message["time"], message


def _shifted(item: Any, key: str, shift_s: float) -> Any:
    """What is not a time stays as it is, for the station to reject."""
    value = item.get(key) if isinstance(item, dict) else None
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= _LATEST_S:
        return item | {key: value + shift_s}
    return item
