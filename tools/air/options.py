"""The options by which a command's user describes raw I/Q."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from firmware.iq import SampleFormat
from firmware.link import Link

F = TypeVar("F", bound=Callable[..., Any])


def raw_iq(command: F) -> F:
    """Adds `link`, `sample_format` and `rate_hz`, as `open_air` takes them."""
    link = click.option(
        "--link",
        type=click.Choice([each.value for each in Link]),
        callback=lambda context, option, name: name and Link(name),
        help="The link in raw I/Q.",
    )
    sample_format = click.option(
        "--format",
        "sample_format",
        type=click.Choice(["cu8", "cs16", "cf32"], case_sensitive=False),
        callback=lambda context, option, name: name and SampleFormat(name),
        help="The sample format of raw I/Q.  [default: its suffix, or cu8]",
    )
    rate = click.option(
        "--rate", "rate_hz", type=float, metavar="HZ", help="The sample rate of raw I/Q."
    )
    return link(sample_format(rate(command)))
