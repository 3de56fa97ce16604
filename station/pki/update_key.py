"""The key that signs a fleet's updates, and the certificate by which its stations know it."""

from datetime import datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from station.common.errors import InputError
from station.common.files import PRIVATE, write_whole
from station.pki.certificates import as_pem


def create_update_key(folder: Path, days: int, now: datetime) -> tuple[Path, Path]:
    """Return the certificate's file and the key's. Neither is ever replaced."""
    paths = folder / "updates.pem", folder / "updates.key"
    for path in paths:
        if path.exists():
            raise InputError(f"{path}: exists, and stations may trust it; use another folder")
    key = rsa.generate_private_key(65537, 3072)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "updates")])
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))  # the signing computer's clock may be behind
        .not_valid_after(now + timedelta(days))
        .add_extension(x509.BasicConstraints(ca=True, path_length=None), critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )
    secret = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    folder.mkdir(parents=True, exist_ok=True)
    write_whole(paths[1], secret, PRIVATE)
    write_whole(paths[0], as_pem([certificate]))
    return paths
