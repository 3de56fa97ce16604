"""`skymast pki`: the certificates of the central link."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import click
from cryptography import x509

from station.common.errors import InputError
from station.common.text import printable
from station.pki import authority
from station.pki.certificates import Role, name_of, read_certificates, role_of

_CA_DAYS = 7300
_PARTY_DAYS = 730
_DAYS = click.IntRange(1, 36_500)

_folder_option = click.option(
    "--dir",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="pki",
    show_default=True,
    help="The CA's folder.",
)


@click.group()
def pki() -> None:
    """Make and renew the fleet's CA and certificates."""


@pki.command()
@_folder_option
@click.option("--fleet", default="skymast", show_default=True, help="The CA's name.")
@click.option("--days", type=_DAYS, default=_CA_DAYS, show_default=True)
def init(folder: Path, fleet: str, days: int) -> None:
    """Make a CA. Keep its key off the stations."""
    with _writing(folder):
        certificate = authority.create(folder, fleet, days, datetime.now(UTC))
    _announce(certificate, *authority.paths(folder, authority.CA))


@pki.command()
@click.argument("role", type=click.Choice(["station", "central", "broker"]))
@click.argument("name")
@_folder_option
@click.option("--days", type=_DAYS, default=_PARTY_DAYS, show_default=True)
@click.option("--host", "hosts", multiple=True, help="A host name or IP address to add.")
@click.option("--force", is_flag=True, help="Replace NAME's key and certificate.")
def issue(
    role: Role, name: str, folder: Path, days: int, hosts: tuple[str, ...], force: bool
) -> None:
    """Make a key and a certificate for a station, a central or a fleet's broker."""
    with _writing(folder):
        issuer = authority.Authority(folder)
        certificate = issuer.issue(role, name, days, datetime.now(UTC), hosts, replace=force)
    _announce(certificate, *authority.paths(folder, name))


@pki.command()
@click.argument("name")
@_folder_option
@click.option("--days", type=_DAYS, help=f"[default: {_PARTY_DAYS}; for the CA {_CA_DAYS}]")
def renew(name: str, folder: Path, days: int | None) -> None:
    """Renew NAME's certificate, or with `ca` the CA's. Keys stay as they are."""
    days = days or (_CA_DAYS if name == authority.CA else _PARTY_DAYS)
    with _writing(folder):
        certificate = authority.Authority(folder).renew(name, days, datetime.now(UTC))
    _announce(certificate, authority.paths(folder, name)[0])


@pki.command("list")
@_folder_option
def list_(folder: Path) -> None:
    """Show the certificates, the first to expire first."""
    found = [read_certificates(path)[0] for path in folder.glob("*.pem")]
    if not found:
        raise InputError(f"{folder}: there are no certificates here")
    for certificate in sorted(found, key=lambda each: each.not_valid_after_utc):
        click.echo(_describe(certificate))


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None


def _announce(certificate: x509.Certificate, *written: Path) -> None:
    click.echo(f"{_describe(certificate)}: wrote {' and '.join(map(str, written))}")


def _describe(certificate: x509.Certificate) -> str:
    end = certificate.not_valid_after_utc
    state = "valid until" if end > datetime.now(UTC) else "EXPIRED on"
    return printable(f"{role_of(certificate)} {name_of(certificate)}, {state} {end:%Y-%m-%d}")
