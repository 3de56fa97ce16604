"""`skymast fleet`."""

import click


@click.group()
def fleet() -> None:
    """Run and watch stations and workers that meet at NATS brokers."""
