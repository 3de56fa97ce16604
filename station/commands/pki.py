"""`skymast pki`: the certificates of the central link."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import click
from cryptography import x509

from station.common.errors import InputError
from station.common.names import substitute_file_name
from station.common.text import printable
from station.pki import authority
from station.pki.certificates import Role, name_of, read_certificates, role_of
from station.pki.revocation import LIST_FILE, Revocations, revocations_in
from station.pki.update_key import create_update_key

_CA_DAYS = 7300
_PARTY_DAYS = 730
_DAYS = click.IntRange(1, 36_500)
_AFTER_REVOKING = (
    f"Put {LIST_FILE} beside each central's ca.pem; the centrals deliver it to their stations.\n"
    "For a broker, run `skymast fleet broker-config` again and reload it."
)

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
    """Make, renew and revoke the fleet's CA and certificates."""


@pki.command()
@_folder_option
@click.option("--fleet", default="skymast", show_default=True, help="The CA's name.")
@click.option(
    "--days", type=_DAYS, default=_CA_DAYS, show_default=True, help="How long the CA is valid."
)
def init(folder: Path, fleet: str, days: int) -> None:
    """Make a CA. Keep its key off the stations."""
    with _writing(folder):
        certificate = authority.create(folder, fleet, days, datetime.now(UTC))
    _announce(certificate, *authority.paths(folder, authority.CA))


@pki.command()
@click.argument("role", type=click.Choice(["station", "central", "broker"]))
@click.argument("name")
@_folder_option
@click.option(
    "--days",
    type=_DAYS,
    default=_PARTY_DAYS,
    show_default=True,
    help="How long the certificate is valid.",
)
@click.option("--host", "hosts", multiple=True, help="A host name or IP address to add.")
@click.option("--force", is_flag=True, help="Replace NAME's key, and revoke the old one.")
def issue(
    role: Role, name: str, folder: Path, days: int, hosts: tuple[str, ...], force: bool
) -> None:
    """Make a key and a certificate for a station, a central or a fleet's broker.

    ROLE is station, central or broker. The files are NAME.key and NAME.pem.
    """
    with _writing(folder):
        issuer = authority.Authority(folder)
        before = issuer.revocations().pem()
        certificate = issuer.issue(role, name, days, datetime.now(UTC), hosts, replace=force)
    _announce(certificate, *authority.party_paths(folder, name))
    if issuer.revocations().pem() != before:
        click.echo(f"The old key is revoked: wrote {folder / LIST_FILE}\n{_AFTER_REVOKING}")


@pki.command()
@click.argument("name", required=False)
@_folder_option
@click.option(
    "--days",
    type=_DAYS,
    help=f"How long it is valid.  [default: {_PARTY_DAYS}; for the CA {_CA_DAYS}]",
)
@click.option(
    "--expiring",
    type=_DAYS,
    metavar="DAYS",
    help="In place of NAME, every party whose certificate ends within DAYS.",
)
def renew(name: str | None, folder: Path, days: int | None, expiring: int | None) -> None:
    """Renew NAME's certificate, or with `ca` the CA's. Keys stay as they are.

    A central delivers to each station the certificate that it finds beside its ca.pem.
    """
    if (name is None) == (expiring is None):
        raise InputError("give either NAME or --expiring DAYS")
    days, now = days or (_CA_DAYS if name == authority.CA else _PARTY_DAYS), datetime.now(UTC)
    with _writing(folder):
        issuer = authority.Authority(folder)
        if expiring:
            paths = _expiring(issuer, folder, now + timedelta(expiring))
        else:
            paths = [authority.paths(folder, name or "")[0]]
        for path in paths:
            _announce(issuer.renew_file(path, days, now), path)
    if not paths:
        click.echo(f"No certificate ends within {expiring} days.")


@pki.command()
@click.argument("name")
@_folder_option
def revoke(name: str, folder: Path) -> None:
    """Put NAME's key on the certificate revocation list. This cannot be undone."""
    with _writing(folder):
        certificate = authority.Authority(folder).revoke(name, datetime.now(UTC))
    click.echo(f"{_describe(certificate, revoked=True)}: wrote {folder / LIST_FILE}")
    click.echo(_AFTER_REVOKING)


@pki.command("update-key")
@click.option(
    "--dir",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    help="Where to write them.  [default: the current folder]",
)
@click.option("--days", type=_DAYS, default=_CA_DAYS, show_default=True, help="How long it lasts.")
def update_key(folder: Path, days: int) -> None:
    """Make updates.key, which signs updates, and updates.pem, by which stations know it."""
    with _writing(folder):
        certificate, key = create_update_key(folder, days, datetime.now(UTC))
    click.echo(f"Wrote {certificate} and {key}. Keep the key off the stations.")
    click.echo(f"Give each card the certificate: skymast provision --update-keyring {certificate}")


@pki.command("list")
@_folder_option
def list_(folder: Path) -> None:
    """Show the certificates, the first to expire first."""
    found = [read_certificates(path)[0] for path in folder.glob("*.pem")]
    if not found:
        raise InputError(f"{folder}: there are no certificates here")
    ca, _ = authority.paths(folder, authority.CA)
    revocations = revocations_in(folder, read_certificates(ca)) if ca.exists() else Revocations()
    for certificate in sorted(found, key=lambda each: each.not_valid_after_utc):
        click.echo(_describe(certificate, revoked=revocations.revokes(certificate)))


def _expiring(issuer: authority.Authority, folder: Path, by: datetime) -> list[Path]:
    revocations = issuer.revocations()
    found = {path: read_certificates(path)[0] for path in sorted(folder.glob("*.pem"))}
    return [
        path
        for path, each in found.items()
        if role_of(each) != authority.CA and issuer.has_issued(each)
        if (name := name_of(each)) and path.stem in (name, substitute_file_name(name))
        if each.not_valid_after_utc <= by and not revocations.revokes(each)
    ]


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None


def _announce(certificate: x509.Certificate, *written: Path) -> None:
    click.echo(f"{_describe(certificate)}: wrote {' and '.join(map(str, written))}")


def _describe(certificate: x509.Certificate, revoked: bool = False) -> str:
    end = certificate.not_valid_after_utc
    state = "valid until" if end > datetime.now(UTC) else "EXPIRED on"
    state = "REVOKED" if revoked else f"{state} {end:%Y-%m-%d}"
    return printable(f"{role_of(certificate)} {name_of(certificate)}, {state}")
