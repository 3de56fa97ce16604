"""The `[tls]` table."""

from pathlib import Path

from firmware.settings import Settings
from station.pki import credentials


class Credentials(Settings, frozen=True, kw_only=True):
    """The central's PEM files, as `skymast pki` writes them."""

    ca: Path
    certificate: Path
    key: Path

    def load(self) -> credentials.Credentials:
        """Raises SettingError if the files do not belong together."""
        return credentials.Credentials(self.ca, self.certificate, self.key, "central")
