"""The page's server on a thread of its own, so that a test can be its client."""

import asyncio
import http.client
from contextlib import closing, contextmanager
from queue import SimpleQueue
from threading import Thread

from prometheus_client.parser import text_string_to_metric_families

from station.common.address import Address
from station.operator.page import PageSettings, serve_page

PATIENCE_S = 60


@contextmanager
def serving(view, port=0):
    """Yield the port."""
    started = SimpleQueue()

    async def serve():
        stop = asyncio.Event()
        async with serve_page(PageSettings(listen=Address("127.0.0.1", port)), view) as address:
            started.put((address.port, asyncio.get_running_loop(), stop))
            await stop.wait()

    thread = Thread(target=asyncio.run, args=[serve()])
    thread.start()
    bound, loop, stop = started.get(timeout=PATIENCE_S)
    try:
        yield bound
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join()


def fetch(port, path, method="GET", hosts=("localhost",)):
    """The response, with its `body`. `hosts` are only the text of Host headers."""
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)) as connection:
        connection.putrequest(method, path, skip_host=True)
        for host in hosts:
            connection.putheader("Host", host)
        connection.endheaders()
        response = connection.getresponse()
        response.body = response.read()
        return response


def metrics_in(body):
    """Each value, by its name less `skymast_` and its labels' values."""
    series = [
        ((sample.name.removeprefix("skymast_"), *sample.labels.values()), sample.value)
        for family in text_string_to_metric_families(body.decode())
        for sample in family.samples
    ]
    assert len(dict(series)) == len(series), "Prometheus takes a series only once"
    return dict(series)
