"""Settings that make every run of the tests the same, and the summary of what was skipped."""

import os
import re
import signal
import textwrap
from collections import Counter

from hypothesis import HealthCheck, settings

from tests.support import PEERS

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as `skymast` does

# A shell's background job ignores SIGINT, and so would the programs that tests stop with it.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

LONGEST_ID = 60


def pytest_make_parametrize_id(val, argname):
    """Keeps a file's content out of a test's id, where a timestamp or a key would change it."""
    is_content = isinstance(val, bytes) or (isinstance(val, str) and len(val) > LONGEST_ID)
    return argname if is_content else None


def pytest_collection_modifyitems(items):
    """Files with the greatest share of slow tests go first, so that none is left to run alone."""
    tests = Counter(item.path for item in items)
    slow = Counter(item.path for item in items if item.get_closest_marker("slow"))
    items.sort(key=lambda item: -slow[item.path] / tests[item.path])


def pytest_terminal_summary(terminalreporter):
    """One paragraph for each way of getting what skipped tests need. `-rs` lists the tests."""
    skipped = {}
    for report in terminalreporter.stats.get("skipped", ()):
        remedy, missing = _remedy(report.longrepr[2].removeprefix("Skipped: "))
        skipped.setdefault(remedy, Counter())[missing] += 1
    if skipped:
        terminalreporter.section("skipped")
    for remedy, missing in sorted(skipped.items()):
        text = f"{missing.total()} tests {remedy}: {'; '.join(sorted(missing))}."
        terminalreporter.line(textwrap.fill(text, 100, subsequent_indent="    "))


def _remedy(reason):
    if folder := re.search(r"\.\./shared/\w+", reason):
        return "read other people's files, which docs/development.md describes", folder[0]
    name = reason.removesuffix(" is not on PATH")
    if name in PEERS:
        return "need other people's decoders on PATH; see docs/development.md", name
    if name != reason or re.search("is not installed|are not installed|needs the package", reason):
        return "need Debian packages, which `make test-deps` installs", name
    return "cannot run on this machine", reason
