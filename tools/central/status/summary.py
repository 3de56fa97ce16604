"""The summary that the central logs each minute."""

from collections.abc import Iterator

from tools.central.core import Central
from tools.central.weather.service import WeatherHealth


def summary(central: Central) -> str:
    sessions, traffic, counts = central.sessions.values(), central.traffic, central.counts
    connected = sum(session.connected for session in sessions)
    targets, clients = len(traffic.aircraft_table), len(traffic.client_set.clients)
    pending = sum(session.product_sync.pending_changes or 0 for session in sessions)
    return (
        f"{connected} of {len(sessions)} stations connected; "
        f"{targets:,} ADS-B targets, {clients:,} clients, "
        f"{traffic.status.in_service:,} in service; {pending:,} products to send. "
        f"So far: {counts['tracks']:,} track updates and {counts['reports']:,} "
        f"reports in ({counts['bad reports']:,} bad), {central.shedder.shed:,} inputs shed, "
        f"{traffic.counts['tisb']:,} TIS-B and {traffic.counts['adsr']:,} ADS-R out"
    )


def summary_lines(central: Central, weather: WeatherHealth | None) -> Iterator[str]:
    yield summary(central)
    if (sensors := central.surveillance.sensors) and (health := sensors.health()):
        usable, skipped = sum(each.usable for each in health), sensors.skipped.total()
        yield f"{usable} of {len(health)} sensors in use; {skipped} records skipped"
    if weather:
        reports = sum(source.reports for source in weather.sources)
        yield f"weather: {reports} reports in force; {weather.faults} faults in files"
