"""The error for bad input, which the user can correct."""


class InputError(Exception):
    """Bad input. Its text is one line that names the file, the place and the cause."""
