"""The matrix is whole and current (E3221 to E3223), and each check of it can fail."""

import pytest
from click.testing import CliRunner

from station.common.errors import InputError
from tests.support import CHECKOUT
from tools.traceability import checks, matrix
from tools.traceability.__main__ import main
from tools.traceability.needs import Needs, Suite

MET = 'verdict = "met"\ntests = ["test_a.py::test_one"]'
README = """Of the specification's 0 requirements, 0 are met, 0 are met only on simulated
  hardware, 0 are met in part, 0 are missed and 0 are not shown. It has 9 limits.
"""
SPECIFICATION = """| 3 | REQUIREMENTS | [E900] |
3 REQUIREMENTS
It **shall [E001]** do so. Requirement E165 deleted.
3.2.1 Marks
- a. It shall [E002] not, **shall** [E003], shall **[E5237]** and **shall [E053 SE] not**.
4 QUALITY ASSURANCE
It **shall [E3221]** have a matrix.
"""
IDS = [("E001", "3"), *((name, "3.2.1") for name in ("E002", "E003", "E5237", "E053"))]


@pytest.fixture(scope="module")
def chapters():
    """Loading refuses a requirement that has neither evidence nor a reason."""
    return matrix.load()


@pytest.fixture(scope="module")
def suite():
    return Suite(CHECKOUT)


@pytest.mark.slow
def test_all_the_evidence_exists(chapters, suite):
    assert list(checks.absent_evidence(matrix.requirements_of(chapters), suite)) == []


@pytest.mark.slow
def test_the_page_is_current(chapters, suite):
    assert list(checks.stale_page(chapters, suite)) == []


def test_the_readme_has_the_counts(chapters):
    assert list(checks.stale_readme(chapters, CHECKOUT)) == []


def test_the_ids_are_the_specifications(chapters):
    if not (path := CHECKOUT / checks.SPECIFICATION).is_file():
        pytest.skip("the specification is not in ../shared/specs")
    text = path.read_text("utf-8")
    assert list(checks.differences(matrix.requirements_of(chapters), text)) == []
    # Counted another way: every "shall" after the definitions, and the three before them.
    body = text[text.rindex("\n3.2 Functional") : text.rindex("\n4 QUALITY")]
    assert len(matrix.requirements_of(chapters)) == body.count("shall") + 3


class Sample:
    """A small checkout, with the specification beside it."""

    def __init__(self, folder):
        self.root = folder / "checkout"
        self.data = self.root / "tools/traceability/requirements"
        tests = "def test_one(): ...\n# def test_gone(): ...\n"
        tests += "@pytest.mark.skip\ndef test_off(): ...\n"
        self.write("tests/test_a.py", tests)
        self.write("tools/bench/a.py", "")
        self.write(
            "docs/evidence/a.md", "## The figures\npython -m tools.bench.a, python -m tools.bench.b"
        )
        self.write(checks.README, README)
        self.write(checks.SPECIFICATION, SPECIFICATION)
        self.claim(MET)

    def write(self, name, text):
        (self.root / name).resolve().parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text, "utf-8")

    def claim(self, first, ids=IDS):
        """All but the first requirement are met."""
        entries = (
            f'[[requirements]]\nid = "{name}"\nsection = "{section}"\nsays = "Do this | that."\n'
            f"{MET if number else first}\n"
            for number, (name, section) in enumerate(ids)
        )
        self.write(self.data / "3-all.toml", 'format = 1\ntitle = "All"\n' + "".join(entries))
        return self

    def generate(self):
        result = CliRunner().invoke(main, ["--checkout", str(self.root)], catch_exceptions=False)
        return result.exit_code, result.stderr.splitlines()


@pytest.fixture
def sample(tmp_path):
    return Sample(tmp_path)


def test_the_page_gives_each_requirement_a_method_and_its_phases(sample):
    partly = MET.replace('"met"', '"partly"') + '\nreason = "hardware"\nnote = "No mast."'
    assert sample.claim(partly).generate() == (0, [])
    page = (sample.root / checks.PAGE).read_text("utf-8").splitlines()
    assert "| All | 5 | 4 | 0 | 1 | 0 | 0 |" in page
    assert (
        r"| E001<br>§3 | Do this \| that. | **In part: hardware** | Test: FAT, SAT "
        "| No mast.<br>[one](../../tests/test_a.py) |"
    ) in page
    expected = README.replace("0 req", "5 req").replace("0 are met,", "4 are met,")
    assert (sample.root / checks.README).read_text() == expected.replace(
        "0 are met in", "1 are met in"
    )


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ('verdict = "met"', "E001 has neither evidence nor a reason"),
        ('verdict = "open"\nnote = "Later."', "E001 has neither evidence nor a reason"),
        ('verdict = "open"\nreason = "no time"', "expected one of hardware, contract"),
        ('verdict = "open"\nreason = "hardware"', "must say what is lacking"),
        ('verdict = "simulated"\nreason = "hardware"\nnote = "x"', "only if, it has no evidence"),
        (MET.replace('"met"', '"partly"'), "must say why"),
        (f'{MET}\nreason = "contract"', "cannot both be met"),
    ],
)
def test_a_claim_without_support_is_refused_and_nothing_is_written(sample, claim, message):
    code, (line,) = sample.claim(claim).generate()
    assert (code, "3-all.toml: requirements[0]" in line, message in line) == (2, True, True)
    assert not (sample.root / checks.PAGE).exists()


def test_an_id_used_twice_is_refused(sample):
    with pytest.raises(InputError, match="E001 is there 2 times"):
        matrix.load(sample.claim(MET, [*IDS, IDS[0]]).data)


@pytest.mark.parametrize(
    "test", ["test_a.py::test_gone", "test_a.py::test_off", "test_b.py::test_one"]
)
def test_a_test_that_is_absent_or_switched_off_is_found_out(sample, test):
    code, (line,) = sample.claim(f'verdict = "met"\ntests = ["{test}"]').generate()
    assert (code, line.startswith(f"E001: tests/{test} does not exist")) == (1, True)


@pytest.mark.parametrize(
    ("command", "page", "code"),
    [
        ("python -m tools.bench.a", "a.md#the-figures", 0),
        ("python -m tools.bench.a", "a.md#figures", 1),
        ("python -m tools.bench.a", "b.md", 1),
        ("python -m tools.bench.b", "a.md", 1),
        ("skymast central qualify", "a.md", 1),
    ],
)
def test_a_figure_needs_its_command_and_its_page(sample, command, page, code):
    claim = f'verdict = "met"\nfigures = [{{ command = "{command}", page = "{page}" }}]'
    assert sample.claim(claim).generate()[0] == code


def test_a_changed_verdict_makes_the_page_and_the_readme_stale(sample):
    def problems():
        chapters = matrix.load(sample.data)
        page = checks.stale_page(chapters, Suite(sample.root))
        return len(list(page)), len(list(checks.stale_readme(chapters, sample.root)))

    sample.generate()
    assert problems() == (0, 0)
    sample.claim('verdict = "open"\nreason = "not built"\nnote = "Gone."')
    assert problems() == (1, 1)


CONFTEST = """
from tests import support
@pytest.fixture
def log(): return support.capture("uat/a.txt")
@pytest.fixture
def messages(log): ...
"""
NEEDY = """
from tests.support import program as find
DECODER = "readsb --raw"
def by_tshark(): find("tshark")
def by_library(): ...
def helper(messages): ...
def test_fixture(messages): ...
def test_peer(): find(DECODER.split()[0])
def test_package(): by_tshark()
def test_header(): find("g++"), compile_library(header="SoapySDR/Version.h")
def test_mention(): helper("readsb")
def test_docstring(): "readsb is not used."; by_tshark()
@pytest.mark.parametrize("decode", [by_tshark, by_library])
def test_one_plain_case(decode): ...
@pytest.mark.parametrize("decode", [by_tshark])
def test_no_plain_case(decode): ...
"""


@pytest.fixture
def needy(sample):
    for name in ("tests/support.py", ".ci/system-packages"):
        sample.write(name, (CHECKOUT / name).read_text("utf-8"))
    sample.write("tests/conftest.py", CONFTEST)
    sample.write("tests/b/test_b.py", NEEDY)
    return sample


@pytest.mark.parametrize(
    ("test", "needs"),
    [
        ("fixture", Needs(capture=True)),
        ("peer", Needs(peers=("readsb",))),
        ("package", Needs(packages=("tshark",))),
        ("header", Needs(packages=("g++", "libsoapysdr-dev"))),
        ("mention", Needs()),
        ("docstring", Needs(packages=("tshark",))),
        ("one_plain_case", Needs()),
        ("no_plain_case", Needs(packages=("tshark",))),
    ],
)
def test_what_a_test_needs_is_found_through_its_helpers_and_fixtures(needy, test, needs):
    assert Suite(needy.root).needs(f"b/test_b.py::test_{test}") == needs


@pytest.mark.parametrize(
    ("other", "verdict", "counts"),
    [
        ("peer", "Met<br>*Needs a capture or a peer*", (1, 0)),
        ("package", "Met<br>*Needs Debian packages*", (0, 1)),
        ("mention", "Met", (0, 0)),
    ],
)
def test_a_row_is_marked_and_counted_only_if_all_its_tests_skip(needy, other, verdict, counts):
    tests = [f"b/test_b.py::test_{name}" for name in ("fixture", other)]
    assert needy.claim(f'verdict = "met"\ntests = {tests}').generate() == (0, [])
    page = (needy.root / checks.PAGE).read_text("utf-8")
    assert f"| {verdict} | Test: FAT | [fixture](../../tests/b/test_b.py) (needs a capture)" in page
    for mark, count in zip(("a capture or a peer", "Debian packages"), counts, strict=True):
        assert f"| Needs {mark} | {count} | {count} | 0 | 0 | 0 | 0 |" in page


def test_ids_are_found_however_they_are_marked_and_only_in_chapter_3():
    assert list(checks.ids_in(SPECIFICATION)) == IDS


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        (IDS[:-1], "E053 of §3.2.1 is in the specification and not"),
        ([*IDS, ("E165", "3")], "E165 of §3 is in the matrix and not"),
        ([("E001", "3.2"), *IDS[1:]], "E001 of §3 is in the specification and not"),
    ],
)
def test_any_difference_from_the_specification_is_named(sample, ids, message):
    code, lines = sample.claim(MET, ids).generate()
    assert (code, lines[0].startswith(message)) == (1, True)


def test_an_id_that_the_specification_uses_twice_is_not_taken_for_one(sample):
    sample.write(checks.SPECIFICATION, SPECIFICATION.replace("[E003]", "[E003], [E003]"))
    assert sample.generate() == (
        1,
        ["E003 of §3.2.1 is in the specification and not in the matrix"],
    )
