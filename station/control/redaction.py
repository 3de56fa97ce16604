"""Keeps secrets out of text that may quote the configuration."""

import re

REMOVED = "[removed]"

_SECRETS = re.compile(
    r"""
    (?P<key> (?:password|passphrase|secret|token)\w*["']?\s*= ) .*
    | \$scrypt\$ [\w$=,]*
    | -----BEGIN [A-Z\ ]* PRIVATE\ KEY .*
    """,
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)


def redact(text: str) -> str:
    return _SECRETS.sub(lambda found: (found["key"] or "") + REMOVED, text)
