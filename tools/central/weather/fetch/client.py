"""HTTP requests within limits of time, size and rate. No error or log holds a URL or a reply."""

import logging
import time
from collections.abc import Callable, Collection, Mapping
from email.utils import parsedate_to_datetime
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import httpx
from msgspec import Struct

from tools.central.weather.fetch.settings import is_loopback
from tools.central.weather.files import MAX_TEXT_BYTES
from tools.central.weather.kinds import HOUR_S

SILENCE_S = 20.0
DOWNLOAD_S = 120.0
MAX_REDIRECTS = 3
_BUSY_S = 60  # after a 429 that gives no time


class FetchError(Exception):
    def __init__(self, cause: str, *, status: int = 0, retry_after_s: float = 0) -> None:
        super().__init__(cause)
        self.status = status
        self.retry_after_s = retry_after_s


class SlowReplyError(FetchError):
    """The request has used up its time."""


class Reply(Struct, frozen=True):
    status: int
    headers: Mapping[str, str]
    body: bytes


class Client:
    """The client of one service. It leaves `gap_s` between requests, and obeys Retry-After."""

    def __init__(
        self, gap_s: float, now_s: Callable[[], float], sleep: Callable[[float], object]
    ) -> None:
        for name in ("httpx", "httpcore"):  # they log each URL, and some URLs hold a password
            logging.getLogger(name).setLevel(logging.WARNING)
        self._gap_s, self._now_s, self._sleep = gap_s, now_s, sleep
        self._clients: dict[bool, httpx.Client] = {}
        self._asked_s = self._busy_until_s = 0.0

    def close(self) -> None:
        for client in self._clients.values():
            client.close()

    def request(
        self,
        url: str,
        *,
        accept: Collection[int] = (200,),
        limit: int = MAX_TEXT_BYTES,
        headers: Mapping[str, str] | None = None,
        form: Mapping[str, str] | None = None,
    ) -> Reply:
        """A GET, or with a `form` a POST. Raises FetchError unless the status is in `accept`."""
        try:
            target = httpx.URL(url)
            for _ in range(MAX_REDIRECTS + 1):
                reply = self._exchange(target, accept, limit, headers=headers, data=form)
                if reply.status in accept:
                    return reply
                old, target = target, target.join(reply.headers["location"])
                if not same_origin(old, target):
                    if form or target.scheme != "https":
                        raise FetchError("the server redirects to an address that is not trusted")
                    headers = {k: v for k, v in (headers or {}).items() if k == "Range"}
        except httpx.TimeoutException:
            raise SlowReplyError(f"the server was silent for {SILENCE_S:g} s") from None
        except httpx.ConnectError as error:
            raise FetchError(f"cannot connect: {error}") from None
        except (httpx.RemoteProtocolError, httpx.ReadError, httpx.DecodingError):
            raise FetchError("the reply was cut off or garbled") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise FetchError(f"the request failed: {type(error).__name__}") from None
        raise FetchError(f"the server redirects over {MAX_REDIRECTS} times")

    def _exchange(
        self, url: httpx.URL, accept: Collection[int], limit: int, **options: Any
    ) -> Reply:
        if 0 < (busy_s := self._busy_until_s - self._now_s()) <= HOUR_S:
            raise FetchError("the server has asked for a pause", retry_after_s=busy_s)
        self._sleep(min(max(self._asked_s + self._gap_s - self._now_s(), 0), self._gap_s))
        self._asked_s, deadline_s = self._now_s(), time.monotonic() + DOWNLOAD_S
        method, body = "POST" if options["data"] else "GET", bytearray()
        with self._client_for(url).stream(method, url, **options) as response:
            if response.has_redirect_location:
                return Reply(response.status_code, response.headers, b"")
            if response.status_code not in accept:
                raise self._refusal(response)
            for chunk in response.iter_bytes():
                body += chunk
                if len(body) > limit:
                    raise FetchError(f"the reply is over {limit >> 20} MiB")
                if time.monotonic() > deadline_s:
                    raise SlowReplyError(f"the reply took over {DOWNLOAD_S:g} s")
        return Reply(response.status_code, response.headers, bytes(body))

    def _client_for(self, url: httpx.URL) -> httpx.Client:
        """A proxy that the environment names is used, except for this host's own addresses."""
        if (remote := not is_loopback(url.host)) not in self._clients:
            self._clients[remote] = httpx.Client(
                headers={"User-Agent": _user_agent()}, timeout=SILENCE_S, trust_env=remote
            )
        return self._clients[remote]

    def _refusal(self, response: httpx.Response) -> FetchError:
        status, wait_s = response.status_code, 0.0
        if status in (429, 503):
            asked_s = self._seconds(response.headers.get("retry-after", ""))
            wait_s = min(max(asked_s, _BUSY_S * (status == 429)), HOUR_S)
            self._busy_until_s = self._now_s() + wait_s
        cause = f"the server answered {status} {httpx.codes.get_reason_phrase(status)}"
        return FetchError(cause.strip(), status=status, retry_after_s=wait_s)

    def _seconds(self, retry_after: str) -> float:
        try:
            if retry_after.isdecimal():
                return float(retry_after)
            return parsedate_to_datetime(retry_after).timestamp() - self._now_s()
        except ValueError:
            return 0


def same_origin(one: httpx.URL, other: httpx.URL) -> bool:
    return (one.scheme, one.host, one.port) == (other.scheme, other.host, other.port)


def _user_agent() -> str:
    try:
        release = version("skymast")
    except PackageNotFoundError:
        release = "0"
    return f"Skymast/{release} (FIS-B ground station)"
