"""DLAC, the six-bit text of FIS-B."""

END_OF_TEXT = "\x03"
RECORD_SEPARATOR = "\x1e"

_CODES = {
    END_OF_TEXT: 0,
    **{chr(ord("A") + index): 1 + index for index in range(26)},
    RECORD_SEPARATOR: 29,
    "\n": 30,
    **{chr(code): code for code in range(32, 64)},
}


def encode(text: str) -> bytes:
    """Four characters to three bytes, with the last byte filled with zeros."""
    bits = 0
    for character in text:
        if character not in _CODES:
            raise ValueError(f"DLAC has no {character!r}")
        bits = bits << 6 | _CODES[character]
    fill = -6 * len(text) % 8
    return (bits << fill).to_bytes((6 * len(text) + fill) // 8)
