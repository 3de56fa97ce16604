"""The name by which a NATS broker knows each party, so that a revoked key matches no user.

nats-server reads no revocation list. It maps a certificate to a user by its alternative names and
then by its subject, and on a reload closes each connection that no longer maps to one. Its
`pinned_certs` would not do: a reload checks open connections against the old pins.
"""

from pathlib import Path

from station.common.errors import InputError
from station.common.names import identifier
from station.pki import authority
from station.pki.certificates import key_uri_of, name_of, read_certificates, role_of
from station.pki.revocation import revocations_in


class BrokerUsers:
    """Raises InputError. `left_out` says of each party that has no user why not."""

    def __init__(self, pki: Path) -> None:
        self.left_out: list[str] = []
        self._pki = pki
        ca, _ = authority.paths(pki, authority.CA)
        self.revocations = revocations_in(pki, read_certificates(ca))

    def user(self, role: str, name: str) -> str | None:
        subject = f"CN={identifier(name)},OU={role}"
        if not self.revocations.lists:
            return subject
        path, _ = authority.party_paths(self._pki, name)
        if not path.exists():
            fault = f"without {path}, its key cannot be told from a revoked one"
        elif self.revocations.revokes(certificate := read_certificates(path)[0]):
            fault = "its certificate is revoked"
        elif (role_of(certificate), name_of(certificate)) != (role, identifier(name)):
            fault = f"{path} is not its certificate"
        else:
            return key_uri_of(certificate) or subject
        self.left_out.append(f"{role} {name} is shut out: {fault}")
        return None

    def check_broker(self, name: str) -> None:
        path, _ = authority.paths(self._pki, name)
        if self.revocations.revokes(read_certificates(path)[0]):
            raise InputError(f"{path} is revoked")
