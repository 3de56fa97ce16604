"""Carries renewals and revocation lists between the card, the settings and the state folder.

The station cannot write its settings, so it keeps what a central delivers in its state folder. A
rebuilt data partition would lose that, and start again from a certificate that may have expired.
"""

from collections.abc import Callable
from pathlib import Path

from station.common.files import sync_folder, write_whole
from station.firstboot import card, fat
from station.pki.certificates import as_pem, read_certificates
from station.pki.credentials import DELIVERED_FOLDER, Credentials
from station.pki.revocation import Revocations, read_lists


class Delivered:
    """The station can write its state folder, so only what its CA has signed is taken from it."""

    def __init__(self, into: Path, state_dir: Path, say: Callable[[str], None]) -> None:
        self._into, self._say = into, say
        ca, certificate, key = (into / name for name in (card.CA, card.CERTIFICATE, card.KEY))
        self._own = Credentials(ca, certificate, key, "station", state_dir / DELIVERED_FOLDER)

    def store_renewals(self) -> None:
        own = self._own
        for name, renewed in ((card.CA, own.authorities), (card.CERTIFICATE, [own.certificate])):
            if read_certificates(self._into / name)[: len(renewed)] != renewed:
                write_whole(self._into / name, as_pem(renewed))
                self._say(f"Took the renewed {name} that a central delivered.")

    def merge_lists(self, card_folder: Path) -> None:
        """Leave the settings and the card with every revocation that any of the three knows."""
        stored, on_card = self._into / card.REVOCATIONS, card_folder / card.REVOCATIONS
        stored_lists, stored_problem = read_lists(stored, self._own.authorities)
        card_lists, card_problem = read_lists(on_card, self._own.authorities)
        for problem in filter(None, (stored_problem, card_problem)):
            self._say(f"Ignored {problem}.")
        merged = Revocations([*self._own.revocations.lists, *card_lists])
        if not merged.lists:
            if stored_problem:  # such as the list of a CA that the station has left
                stored.replace(stored.with_name(f"{stored.name}.previous"))
                sync_folder(stored.parent)
            return
        if stored_problem or not Revocations(stored_lists).covers(merged.lists):
            write_whole(stored, merged.pem())
            self._say(f"Brought {card.REVOCATIONS} up to date.")
        if card_problem or not Revocations(card_lists).covers(merged.lists):
            fat.put(on_card, merged.pem().decode())
