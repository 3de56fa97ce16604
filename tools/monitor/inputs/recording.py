"""Records the messages that the monitor receives, in the format of the station's recorder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from firmware.adsb.report import Report
from station.common.errors import InputError
from station.recorder import Recorder, RecorderSettings
from station.recorder.records import FOLDER, Record, RecordType
from tools.air import AirMessage, Clock
from tools.air.recordings import Received

FORMAT_VERSION = 1


class AirRecorder(Recorder):
    """Writes no `output` records, since a reader would take those for a transmitter's own log."""

    def heard(self, heard: AirMessage | Report, time_ns: int) -> None:
        if isinstance(heard, Report):
            self.received([heard])
            return
        clock = Clock.LOGGED if heard.clock is Clock.NONE else heard.clock
        message = Received(
            link=heard.link,
            payload=heard.payload,
            time_ns=time_ns,
            clock=clock,
            level_dbfs=heard.level_dbfs,
            after_gap=heard.after_gap,
            service=heard.service,
        )
        self._put([Record(RecordType.RECEIVED, time_ns if clock.is_utc else None, message)])


@contextmanager
def recording_to(folder: Path) -> Iterator[AirRecorder]:
    try:
        (folder / FOLDER).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot record there: {error.strerror}") from None
    settings = RecorderSettings(received=True)
    recorder = AirRecorder(settings, folder, header={"monitor": FORMAT_VERSION})
    recorder.start()
    try:
        yield recorder
    finally:
        recorder.close()
