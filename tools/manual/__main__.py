"""Writes the manual's pages of settings and commands."""

import click

from station.common.files import write_whole
from tools.manual.pages import CHECKOUT, PAGES, generate


@click.command()
def main() -> None:
    """Generate the pages of settings and commands. Exit 1 if anything lacks a description."""
    undescribed = []
    for name in PAGES:
        page = generate(name)
        write_whole(CHECKOUT / name, page.text().encode())
        undescribed += page.undescribed
    for name in undescribed:
        click.echo(f"{name}: has no description", err=True)
    raise SystemExit(int(bool(undescribed)))


if __name__ == "__main__":
    main()
