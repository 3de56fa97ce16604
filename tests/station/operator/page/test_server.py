import asyncio
import json
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

from firmware.settings import SettingError
from station.common.address import Address
from station.feeds import web
from station.operator.page import PageSettings, serve_page, server
from tests.station.live import wait_for
from tests.station.operator.page.serving import PATIENCE_S, fetch, serving
from tests.station.operator.page.views import FakeView

LIVE_PATHS = ("/status.json", "/history.json", "/reception-hour.json", "/metrics")


@pytest.fixture(scope="module")
def port():
    with serving(FakeView()) as port:
        yield port


def address_served(settings):
    async def serve():
        async with serve_page(settings, FakeView()) as address:
            return address

    return asyncio.run(serve())


def connect(port):
    return socket.create_connection(("127.0.0.1", port), PATIENCE_S)


def test_the_page_is_off_until_it_has_an_address():
    assert address_served(PageSettings()) is None


@pytest.mark.parametrize("text", ["0.0.0.0:80", "[::]:80", "192.0.2.1:80", "station.example:80"])
def test_settings_refuse_an_address_that_is_not_loopback(text):
    with pytest.raises(SettingError, match=r"listen: .* is not loopback.*ssh -L"):
        PageSettings(listen=Address.parse(text))


def test_a_busy_port_is_a_fault_of_the_setting(port):
    with pytest.raises(SettingError, match=rf"^listen: cannot listen on 127.0.0.1:{port}: Address"):
        address_served(PageSettings(listen=Address("127.0.0.1", port)))


def test_reading_the_settings_loads_no_server():
    code = "import sys, station.operator.page; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "station.operator.page" in loaded
    assert not {"asyncio", "numpy", "station.operator.page.server"} & set(loaded)


@pytest.mark.parametrize("host", ["localhost", "LocalHost:9", "127.0.0.1:8080", "[::1]", "[::1]:9"])
def test_loopback_is_served_through_a_tunnel_on_any_port(port, host):
    assert fetch(port, "/", hosts=[host]).status == 200


@pytest.mark.parametrize(
    "hosts",
    [
        [],
        [""],
        ["station.example"],
        ["localhost.example"],
        ["127.0.0.1.example:80"],
        ["localhost:80@station.example"],
        ["0.0.0.0"],
        ["localhost", "station.example"],
    ],
)
def test_any_other_host_header_is_refused(port, hosts):
    for path in ("/", *LIVE_PATHS):
        response = fetch(port, path, hosts=hosts)
        assert response.status == 421
        assert b"localhost" in response.body


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
def test_nothing_can_be_changed(port, method):
    assert fetch(port, "/status.json", method).status == 501


@pytest.mark.parametrize("path", ["/../server.py", "/static/main.js", "/%2e%2e/__init__.py"])
def test_only_the_pages_own_files_are_served(port, path):
    assert fetch(port, path).status == 404


@pytest.mark.parametrize("path", ["/", "/main.js", "/absent", *LIVE_PATHS])
def test_every_reply_forbids_inline_and_outside_content(port, path):
    headers = fetch(port, path).headers
    policy = dict(each.split(" ", 1) for each in headers["Content-Security-Policy"].split("; "))
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert {value for name, value in policy.items() if "-src" in name} == {"'none'", "'self'"}
    assert headers["X-Content-Type-Options"] == "nosniff"


def test_a_document_is_built_once_a_second_at_most_and_only_when_asked_for(monkeypatch):
    view = FakeView()
    with serving(view) as port:
        fetch(port, "/")
        assert not view.asked
        for now_s, builds in [(50.0, 1), (50.0, 1), (50.99, 1), (51.0, 2), (51.5, 2), (60.0, 3)]:
            monkeypatch.setattr(server, "monotonic", lambda now_s=now_s: now_s)
            assert json.loads(fetch(port, "/status.json").body)["status"]["station"] == "MEM01"
            assert view.asked["targets"] == builds


def test_an_endless_request_is_refused(port):
    with connect(port) as client:
        client.sendall(b"GET /" + b"a" * web.MAX_REQUEST_BYTES)
        assert client.recv(100).startswith(b"HTTP/1.1 431")


def test_a_silent_client_is_dropped(port, monkeypatch):
    monkeypatch.setattr(web, "DEADLINE_S", 0.05)
    with connect(port) as client:
        assert client.recv(100) == b""


def test_one_client_too_many_is_turned_away_until_there_is_room(monkeypatch):
    def answered():
        try:
            return fetch(port, "/").status == 200
        except ConnectionError:
            return False

    monkeypatch.setattr(web, "DEADLINE_S", 2 * PATIENCE_S)
    with serving(FakeView()) as port, ExitStack() as stack:
        clients = [stack.enter_context(connect(port)) for _ in range(server.MAX_CLIENTS)]
        assert not answered()
        clients[0].close()
        wait_for(answered)
