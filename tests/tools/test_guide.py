"""Follows each walkthrough of docs/guide in an empty folder, as its reader would.

| In the page                                    | Here                                          |
| ---------------------------------------------- | --------------------------------------------- |
| An `sh` block                                  | Each line is run, and must succeed            |
| One that follows `<!-- not run: why -->`       | Its `skymast` commands and flags must exist   |
| A line that ends in `# keeps running`          | It runs until `<!-- Ctrl-C -->`, or the end   |
| A `text` block                                 | The block before is run until it prints that  |
| A block that starts `# NAME`, `# add to NAME`  | It is saved in that file                      |
"""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import click
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from station.cli import main
from tests.station.live import PATIENCE_S, wait_for
from tests.support import CHECKOUT, free_port

GUIDE = CHECKOUT / "docs/guide"
PART = re.compile(r"(<!-- not run: .*-->\n)?```(\w+)\n((?s:.*?))```|(<!-- Ctrl-C -->)")
FILE_NAME = re.compile(r"(?:#|//) (add to )?(\S+\.\w+)\n")
KEEPS_RUNNING = "# keeps running"
STARTED = re.compile("started|http://")
# Other tests run at the same time, so nothing may use a well-known port.
OWN_PORTS = {"init": ["--free-ports"], "up": ["--listen", "0"], "monitor": ["--listen", "0"]}


class Reader(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.card = folder / "card"
        self.commands = 0
        self._logs = folder / "logs"
        self._logs.mkdir()
        self._changes = {f"127.0.0.1:{port}": f"127.0.0.1:{free_port()}" for port in (7978, 4000)}
        self._changes |= {f"= {port}": f"= {free_port()}" for port in (30005, 8080)}
        self._changes["/media/tech/SKYMAST"] = str(self.card)

    def follow(self, page):
        text = (GUIDE / page).read_text()
        for old, new in self._changes.items():
            text = text.replace(old, new)
        commands = output = None
        for not_run, language, body, stop in PART.findall(text):
            if stop:
                self.close()
            elif language == "text":
                # On a busy machine the verdict may rightly be an alert, for a late frame loop.
                self._expect(body.removeprefix("WELL").lstrip().splitlines(), output, commands)
            elif language != "sh":
                adding, name = FILE_NAME.match(body).groups()
                with (self.folder / name).open("a" if adding else "w") as file:
                    file.write(body)
            elif not not_run:
                commands, output = body, self._run(body)

    def _expect(self, lines, output, commands):
        if not all(line in output for line in lines):
            wait_for(lambda: (now := self._run(commands)) and all(line in now for line in lines))

    def _run(self, commands):
        output = ""
        for line in commands.splitlines():
            words = shlex.split(line, comments=True)
            words += OWN_PORTS.get(words[1], [])
            self.commands += 1
            if words[0] == "cd":
                self.folder /= words[1]
            elif line.endswith(KEEPS_RUNNING):
                self._start(words)
            else:
                output += self._finish(words)
        return output

    def _finish(self, words):
        def answered():
            results.append(subprocess.run(words, cwd=self.folder, **options))
            # A status is 3 while its program is starting, and 1 until its sources are read.
            return words[-1] != "status" or not results[-1].returncode

        results, options = [], {"capture_output": True, "text": True, "timeout": PATIENCE_S}
        wait_for(answered)
        assert results[-1].returncode == 0, results[-1]
        assert "WARNING" not in results[-1].stderr
        return results[-1].stdout

    def _start(self, words):
        def interrupt():
            was_running = process.poll() is None
            process.send_signal(signal.SIGINT)
            assert (was_running, process.wait(PATIENCE_S)) == (True, 0), log.read_text()

        log = self._logs / str(self.commands)
        with log.open("w") as file:
            process = subprocess.Popen(words, cwd=self.folder, stdout=file, stderr=file)
        self.callback(process.kill)
        self.callback(interrupt)
        wait_for(lambda: process.poll() is not None or STARTED.search(log.read_text()))


@pytest.fixture
def reader(tmp_path, monkeypatch):
    monkeypatch.delenv("SKYMAST_CONFIG", raising=False)
    monkeypatch.setenv("BROWSER", "true")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    with Reader(tmp_path) as reader:
        yield reader


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "developer.md", "maintainer.md", "rtl-sdr.md"])
def test_a_walkthrough_works_in_an_empty_folder(reader, page):
    reader.follow(page)
    assert reader.commands >= 4


@pytest.mark.slow
def test_the_operators_kit_gives_the_tech_a_card_without_the_cas_key(reader):
    key = Ed25519PrivateKey.generate().public_key()
    (reader.folder / "east").mkdir()
    (reader.folder / "east/tech.pub").write_bytes(
        key.public_bytes(Encoding.OpenSSH, PublicFormat.OpenSSH)
    )
    reader.card.mkdir()
    (reader.card / "config.txt").touch()
    reader.follow("operator.md")
    reader.follow("field-tech.md")
    files = {path.name: path.read_bytes() for path in reader.card.rglob("*.*")}
    assert files.keys() >= {"station.toml", "station.key", "ca.pem", "update-keyring.pem"}
    assert (reader.folder / "pki/ca.key").read_bytes() not in files.values()


def test_every_command_and_flag_that_the_guide_names_exists():
    lines = [
        line
        for page in [*GUIDE.glob("*.md"), CHECKOUT / "README.md"]
        for line in re.findall(r"(?:^|`|@\w+ )skymast ([a-z][^`#\n]*)", page.read_text(), re.M)
    ]
    assert len(lines) > 50
    for line in lines:
        command, words = main, line.split()
        while isinstance(command, click.Group) and words:
            command = command.get_command(click.Context(command), words.pop(0))
            assert command, line
        flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= flags | {"--help"}, line


def test_the_guide_has_at_most_ten_thousand_words():
    assert sum(len(page.read_text().split()) for page in GUIDE.glob("*.md")) <= 10_000
