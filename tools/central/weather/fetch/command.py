"""`skymast central fetch`."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from station.common.errors import InputError
from tools.central.options import config_option


@click.command()
@config_option
def fetch(config_path: Path) -> None:
    """Fetch each weather feed once. The exit status is 1 if any has failed."""
    from tools.central.config import load_config
    from tools.central.weather.fetch.process import check_fetching

    settings = load_config(config_path).weather
    if not (settings and settings.fetch.chosen()):
        raise InputError(f"{config_path}: no feed is turned on; set weather.fetch.public = true")
    check_fetching(settings)

    from tools.central.weather.fetch.fetcher import ServiceFetcher, fetchers

    def run(fetcher: ServiceFetcher) -> int:
        failures = 0
        for outcome in fetcher.fetch(only_due=False):
            click.echo(f"{outcome.feed}: {'' if outcome.good else 'failed: '}{outcome.text}")
            failures += not outcome.good
        fetcher.close()
        return failures

    services = fetchers(settings)
    with ThreadPoolExecutor(len(services)) as threads:
        failures = sum(threads.map(run, services))
    if failures:
        raise SystemExit(1)
