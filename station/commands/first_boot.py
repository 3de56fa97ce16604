"""`skymast first-boot`."""

from pathlib import Path

import click

from station.common.errors import InputError
from station.common.text import printable

_FOLDER = click.Path(file_okay=False, path_type=Path)
_EXPLANATION = """\
Skymast is not transmitting, because:

{problems}

Fix this, put the card back and switch on. This file is removed when the settings are good.
"""


@click.command("first-boot")
@click.option("--card", "card_folder", type=_FOLDER, required=True, help="The boot partition.")
@click.option("--into", type=_FOLDER, required=True, help="Where the station keeps its settings.")
@click.option("--user", default="skymast", show_default=True, help="The station's user.")
def first_boot(card_folder: Path, into: Path, user: str) -> None:
    """Import an SD card's settings. A station's image runs this on every boot."""
    from station.firstboot import card, fat
    from station.firstboot.card_sync import CardSync

    if card_folder.resolve() == into.resolve():
        raise InputError(f"{into}: --into must be another folder than --card")
    problems = [
        printable(each, 900) for each in CardSync(card_folder, into, user, click.echo).run()
    ]
    note = card_folder / card.PROBLEM
    try:
        if problems:
            fat.put(note, _EXPLANATION.format(problems="\n".join(problems)))
        else:
            fat.remove(note)
    except OSError as error:
        click.echo(f"Could not update {note}: {error.strerror}.")
    if problems:
        raise InputError("; and ".join(problems))
    click.echo(f"The settings in {into} are good.")
