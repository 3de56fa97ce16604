"""Keeps secrets out of the configuration, and out of text that may quote it."""

import re
from typing import Any

REMOVED = "[removed]"

_SECRET_KEY = re.compile("password|passphrase|secret|token", re.IGNORECASE)
# A feed's address and headers may hold a credential too.
_UNQUOTED_KEY = re.compile(
    rf"{_SECRET_KEY.pattern}|credential|authorization|api.?key|\burl|\bheaders", re.IGNORECASE
)
_SECRETS = re.compile(
    rf"""
    (?P<key> (?:{_UNQUOTED_KEY.pattern}) \w* ["']? \s* = | (?:authorization|api.?key) ["']? : ) .*
    | \$scrypt\$ [\w$=,]*
    | -----BEGIN [A-Z\ ]* PRIVATE\ KEY .*
    """,
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)


def may_be_secret(key: str) -> bool:
    return bool(_UNQUOTED_KEY.search(key))


def redact(text: str) -> str:
    return _SECRETS.sub(lambda found: (found["key"] or "") + REMOVED, text)


def redact_all(value: Any) -> Any:
    """The same, through lists and dictionaries."""
    if isinstance(value, dict):
        return {k: REMOVED if _SECRET_KEY.search(k) else redact_all(v) for k, v in value.items()}
    if isinstance(value, list):
        return [redact_all(each) for each in value]
    return redact(value) if isinstance(value, str) else value
