"""Runs a `skymast` command in the test's own process, which saves a second of imports."""

from subprocess import CompletedProcess

from click.testing import CliRunner

from station.cli import main


def skymast_in_process(*arguments):
    """The result has the same form as that of `tests.support.skymast`."""
    words = list(map(str, arguments))
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    return CompletedProcess(words, result.exit_code, result.stdout, result.stderr)
