"""The steps of a build, in order."""

import os
import shutil
import tempfile
from functools import cached_property
from pathlib import Path

from board.deb.host import BuildError
from board.image import debian, disk, host
from board.image.boot import add_boot_files
from board.image.cache import files_in, layer
from board.image.root import root_layer
from board.profiles import load_profile

OUT = Path("build/image")


class Build:
    """A build of the project at `source`, with gateware for an ECP5 of the size `fpga`."""

    def __init__(self, source: Path, out: Path = OUT, fpga: str = "12F") -> None:
        host.prepare()
        os.umask(0o022)
        self.out = out
        self._source, self._fpga, self._cache = source, fpga, out / "cache"

    @cached_property
    def base(self) -> Path:
        return debian.base(self._cache)

    @property
    def root(self) -> Path:
        return self._root_layer / "root.ext4"

    @property
    def version(self) -> str:
        return (self._root_layer / "version").read_text().strip()

    def card(self, board: str) -> Path:
        """The uncompressed image, with its manifest beside it."""
        card = self.out / f"skymast-{board}.img"
        with tempfile.TemporaryDirectory() as folder:
            add_boot_files(load_profile(board), self.base, Path(folder))
            disk.assemble(Path(folder), self.root, card)
        shutil.copyfile(self._root_layer / "manifest", card.with_suffix(".manifest"))
        return card

    @cached_property
    def _root_layer(self) -> Path:
        design = files_in(self._source / "board/gateware", self._source / "drivers/radio/fpga")
        gateware = layer(self._cache, "gateware", (self._fpga, *design), self._synthesise)
        return root_layer(self._source, self.base, gateware / "skymast.bit", self._cache)

    def _synthesise(self, folder: Path) -> None:
        from board.gateware import build  # only the gateware extra can import it

        try:
            build.build(self._fpga, folder)
        except build.BuildError as error:
            raise BuildError(str(error)) from None
