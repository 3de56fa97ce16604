"""The traceability matrix: each requirement's verdict and evidence, loaded from TOML files."""

import re
from collections import Counter
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from firmware.settings import SettingError, Settings
from station.common.config_file import read_toml
from station.common.errors import InputError
from station.common.validation import InvalidError, convert

FOLDER = Path(__file__).parent / "requirements"
FORMAT = 1

Method = Literal["test", "analysis", "demonstration", "inspection"]  # §4.1.4
Phase = Literal["FAT", "SIT", "SAT", "SPM"]  # §4.1.2


class Verdict(StrEnum):
    MET = "met"
    SIMULATED = "simulated"
    PARTLY = "partly"
    MISSED = "missed"
    OPEN = "open"


class Reason(StrEnum):
    HARDWARE = "hardware"
    CONTRACT = "contract"
    UNPUBLISHED = "unpublished interface"
    NOT_BUILT = "not built"


# The phase in which the missing evidence could be obtained.
_PHASES: dict[Reason, Phase] = {
    Reason.HARDWARE: "SAT",
    Reason.CONTRACT: "SAT",
    Reason.UNPUBLISHED: "SIT",
    Reason.NOT_BUILT: "FAT",
}


class Figure(Settings, frozen=True, kw_only=True):
    """The command that measures it, and the page under docs/evidence/ on which it stands."""

    command: str
    page: str


class Requirement(Settings, frozen=True, kw_only=True):
    """`tests` are pytest's ids, from the folder tests/."""

    id: Annotated[str, Meta(pattern=r"^E\d{3,4}\Z")]
    section: Annotated[str, Meta(pattern=r"^3(\.\d+)*\Z")]
    says: Annotated[str, Meta(min_length=10, max_length=200)]
    verdict: Verdict
    reason: Reason | None = None
    note: str = ""
    tests: tuple[Annotated[str, Meta(pattern=r"^(\w+/)*test_\w+\.py::test_\w+\Z")], ...] = ()
    figures: tuple[Figure, ...] = ()
    method: Method = "test"  # E3222
    also_in: Phase | None = None

    def __post_init__(self) -> None:
        shown = bool(self.tests or self.figures)
        if not (shown or self.reason):
            raise SettingError("tests", f"{self.id} has neither evidence nor a reason")
        if shown == (self.verdict is Verdict.OPEN):
            raise SettingError("verdict", f"{self.id} is open if, and only if, it has no evidence")
        if self.verdict is Verdict.PARTLY and not self.reason:
            raise SettingError("reason", f"{self.id} is met in part, and must say why")
        if self.verdict is Verdict.MET and self.reason:
            raise SettingError("reason", f"{self.id} cannot both be met and lack something")
        if self.verdict is not Verdict.MET and not self.note.strip():
            raise SettingError("note", f"{self.id} is not met, and must say what is lacking")

    @property
    def phases(self) -> list[Phase]:
        """E3223. What can be shown without a site belongs to the factory test (FAT)."""
        reason = Reason.HARDWARE if self.verdict is Verdict.SIMULATED else self.reason
        phases: list[Phase | None] = [
            None if self.verdict is Verdict.OPEN else "FAT",
            _PHASES[reason] if reason else None,
            self.also_in,
        ]
        return list(dict.fromkeys(filter(None, phases)))


class Chapter(Settings, frozen=True, kw_only=True):
    """One file. The files' names put them in the specification's order."""

    format: Annotated[int, Meta(ge=FORMAT, le=FORMAT)]
    title: str
    requirements: tuple[Requirement, ...]


def load(folder: Path = FOLDER) -> list[Chapter]:
    chapters = []
    for path in sorted(folder.glob("*.toml"), key=_section_of):
        try:
            chapters.append(convert(read_toml(path), Chapter))
        except InvalidError as error:
            raise InputError(f"{path}: {error}") from None
    for name, count in Counter(each.id for each in requirements_of(chapters)).items():
        if count > 1:
            raise InputError(f"{folder}: {name} is there {count} times")
    return chapters


def requirements_of(chapters: Iterable[Chapter]) -> list[Requirement]:
    return [each for chapter in chapters for each in chapter.requirements]


def _section_of(path: Path) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", path.name.partition("-")[0])]
