"""The error that a person can mend."""


class InputError(Exception):
    """Bad input. Its text is one line that names the file, the place and the cause."""
