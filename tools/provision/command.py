import click


@click.command()
def provision() -> None:
    """Write a site's settings to a card."""
