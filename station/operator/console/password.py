"""The console's password, kept only as a salted scrypt hash."""

import hashlib
import hmac
import re
import secrets

MIN_CHARS, MAX_CHARS = 8, 128

# Much work in little memory (8 MiB), which the running station must find for each attempt.
_LOG_N, _R, _P = 13, 8, 10
_PREFIX = f"$scrypt$ln={_LOG_N},r={_R},p={_P}$"
_HASH = re.compile(re.escape(_PREFIX) + r"[0-9a-f]{32}\$[0-9a-f]{64}")


def hash_password(password: str) -> str:
    return _hashed(password, secrets.token_bytes(16))


def is_hash(text: str) -> bool:
    return bool(_HASH.fullmatch(text))


def matches(password: str, password_hash: str) -> bool:
    salt = bytes.fromhex(password_hash.split("$")[-2])
    return hmac.compare_digest(_hashed(password, salt), password_hash)


def _hashed(password: str, salt: bytes) -> str:
    key = hashlib.scrypt(password.encode(), salt=salt, n=1 << _LOG_N, r=_R, p=_P, dklen=32)
    return f"{_PREFIX}{salt.hex()}${key.hex()}"
