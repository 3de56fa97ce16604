"""What the station did, kept on disk so that it can be read and replayed.

See docs/reference/recorder.md.
"""

from station.recorder.recorder import Recorder
from station.recorder.settings import RecorderSettings

__all__ = ["Recorder", "RecorderSettings"]
