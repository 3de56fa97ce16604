"""The sessions with all of a worker's stations, which take turns to be sent products."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping

from tools.central.clock import CentralClock
from tools.central.stations.session import StationSession
from tools.central.stations.settings import StationEntry
from tools.central.stations.transport import Message
from tools.central.weather.evidence import StationWeather

# Limited, so that sending a whole fleet its products does not delay its tracks.
_PRODUCTS_PER_STEP = 1000


class StationSessions:
    """`by_name` is replaced, and never changed, so it may be iterated across an `await`."""

    def __init__(self, send: Callable[[str, Message], None], clock: CentralClock) -> None:
        self.by_name: dict[str, StationSession] = {}
        self._send = send
        self._clock = clock
        self._round_robin: deque[StationSession] = deque()
        self._weather_began_s = clock.now_s()

    def assign(self, sites: Iterable[StationEntry]) -> None:
        """Keep a session with each of these stations, under this entry, and with no others."""
        before, self.by_name = self.by_name, {}
        for site in sites:
            if not (session := before.get(site.name)):
                session = StationSession(site, self._send, self._clock)
                session.product_sync.delay_cancellations(self._weather_began_s)
            session.site, self.by_name[site.name] = site, session
        self._round_robin = deque(self.by_name.values())

    def take_weather(self, weather: Mapping[str, StationWeather]) -> None:
        for name, session in self.by_name.items():
            if name in weather:
                session.product_sync.set_wanted(weather[name])

    def drop_weather(self) -> None:
        for session in self.by_name.values():
            session.product_sync.weather = None
            session.product_sync.delivered_s.clear()

    def delay_cancellations(self) -> None:
        """The weather is being read afresh."""
        self._weather_began_s = self._clock.now_s()
        for session in self.by_name.values():
            session.product_sync.delay_cancellations(self._weather_began_s)

    def start_again(self) -> None:
        """The clock has jumped, so all that was read or sent by it is in doubt."""
        self.delay_cancellations()
        self.drop_weather()
        for session in self.by_name.values():
            session.start_again()

    def due_for_assurance(self) -> list[StationSession]:
        return [each for each in self.by_name.values() if each.connected and each.assurance_is_due]

    def send_products(self, now_s: float) -> None:
        room = _PRODUCTS_PER_STEP
        for _ in self.by_name:
            if room <= 0:
                break
            self._round_robin.rotate(-1)
            if self._round_robin[0].connected:
                room -= self._round_robin[0].send_products(now_s)
