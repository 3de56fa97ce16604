"""The files of a provisioned card, and what each must be. Provisioning checks by the same rules."""

from pathlib import Path
from typing import Any

from station.common.address import Address
from station.common.config_file import MAX_CHARS, resolve
from station.common.errors import InputError
from station.common.text import read_lines
from station.common.validation import InvalidError, convert_file
from station.config import Config
from station.pki.certificates import issuers_of, read_certificates, read_key, role_of
from station.pki.revocation import LIST_FILE

SETTINGS = "station.toml"
CA = "tls/ca.pem"
CERTIFICATE = "tls/station.pem"
KEY = "tls/station.key"
REVOCATIONS = f"tls/{LIST_FILE}"
SSH_KEYS = "authorized_keys"
KEYRING = "update-keyring.pem"
PROBLEM = "skymast-problem.txt"

TLS_FILES = {"ca": CA, "certificate": CERTIFICATE, "key": KEY}  # by their keys in [central.tls]


def plain_text(path: Path) -> str:
    """However it was saved, in the one form that OpenSSL and sshd read."""
    text = ""
    try:
        for _, line in read_lines(path):
            if len(text := f"{text}{line}\n") > MAX_CHARS:
                raise InputError(f"{path}: it may have at most {MAX_CHARS:,} characters")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return text


def pem_text(path: Path) -> str:
    """OpenSSL refuses the indents that pasting leaves."""
    return "".join(f"{line.strip()}\n" for line in plain_text(path).splitlines() if line.strip())


def certificates_text(path: Path) -> str:
    text = pem_text(path)
    if "PRIVATE KEY" in text:
        raise InputError(f"{path}: holds a private key, where only certificates may be")
    read_certificates(path)
    return text


def key_text(path: Path) -> str:
    text = pem_text(path)
    read_key(path)
    return text


def check_settings(tables: dict[str, Any], where: object, home: Path) -> Config:
    """As the station would load them from the file `home`. An error names `where`."""

    def build(kind: type, raw: Any) -> Any:
        return Address.parse(raw) if kind is Address else resolve(raw, home)

    try:
        return convert_file(tables, Config, build)
    except InvalidError as error:
        raise InputError(f"{where}: {error}") from None


def check_identity(ca: Path, certificate: Path, key: Path | None) -> None:
    """The files belong together, and are a station's."""
    own = read_certificates(certificate)[0]
    if role_of(own) != "station":
        raise InputError(f"{certificate}: not a station's certificate")
    if not issuers_of(own, read_certificates(ca)):
        raise InputError(f"{certificate}: not issued by the CA in {ca}")
    if key and read_key(key).public_key() != own.public_key():
        raise InputError(f"{key}: not the key of {certificate}")
