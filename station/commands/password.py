"""`skymast password`."""

import sys

import click

from station.common.errors import InputError
from station.operator.console.password import MAX_CHARS, MIN_CHARS, hash_password


@click.command()
def password() -> None:
    """Make the hash of a password for the serial console.

    It asks for the password, or reads a line from a pipe, and prints a line for [console].
    """
    if sys.stdin.isatty():
        chosen = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        chosen = sys.stdin.buffer.readline(2 * MAX_CHARS).rstrip(b"\r\n").decode("latin-1")
    if not MIN_CHARS <= len(chosen) <= MAX_CHARS:
        raise InputError(f"a password has {MIN_CHARS} to {MAX_CHARS} characters")
    if not (chosen.isascii() and chosen.isprintable()):
        raise InputError("a password must be printable ASCII, which is all that the console takes")
    click.echo(f'password_hash = "{hash_password(chosen)}"')
