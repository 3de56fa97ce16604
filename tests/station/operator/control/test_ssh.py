"""A real station, asked through a real sshd that has its own keys and configuration."""

import getpass
import json
import os
import shlex
import shutil
import socket
import subprocess

import pytest

from tests.rig import STATION_TOML, product
from tests.station.live import PATIENCE_S, live_station, wait_for
from tests.station.operator.control.rig import assert_fits
from tests.support import CHECKOUT, SKYMAST, program

pytestmark = pytest.mark.slow


@pytest.fixture
def ssh(tmp_path):
    """Runs `skymast WORDS` at the other end."""
    sshd = shutil.which("sshd", path=f"{os.environ['PATH']}:/usr/sbin") or program("sshd")
    for name in ("host", "user"):
        keygen = [program("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / name]
        subprocess.run(keygen, check=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "known").write_text(f"[127.0.0.1]:{port} {(tmp_path / 'host.pub').read_text()}")
    (tmp_path / "sshd_config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {tmp_path}/host\nPidFile none\n"
        f"AuthorizedKeysFile {tmp_path}/user.pub\nAuthenticationMethods publickey\n"
        f"StrictModes no\nPermitUserRC no\nSetEnv SKYMAST_CONFIG={tmp_path}/station.toml\n"
    )
    command = [sshd, "-D", "-f", tmp_path / "sshd_config", "-E", (log := tmp_path / "sshd.log")]
    trial = subprocess.run([*command[:4], "-t"], capture_output=True, text=True)
    if "privilege separation" in trial.stderr:  # as root it needs a folder that its service makes
        pytest.skip(f"sshd cannot run here: {trial.stderr.strip()}")
    options = ["BatchMode=yes", "IdentitiesOnly=yes", "IdentityAgent=none"]
    options += [f"UserKnownHostsFile={tmp_path}/known", f"IdentityFile={tmp_path}/user"]
    client = [program("ssh"), "-F", "none", "-p", str(port), *(f"-o{each}" for each in options)]

    def run(words, *ssh_options):
        remote = f"cd {shlex.quote(str(CHECKOUT))} && TERM=xterm {shlex.join(SKYMAST)} {words}"
        return subprocess.run(
            [*client, *ssh_options, "127.0.0.1", remote],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
        )

    log.touch()
    with subprocess.Popen(command) as server:
        try:
            wait_for(lambda: server.poll() is not None or "listening" in log.read_text())
            assert server.poll() is None, log.read_text()
            yield run
        finally:
            server.terminate()


def test_a_maintainer_looks_and_changes_over_ssh(ssh, tmp_path):
    (tmp_path / "station.toml").write_text(STATION_TOML)
    absent = ssh("status")
    assert (absent.returncode, "skymast run --config" in absent.stderr) == (3, True)

    with live_station(tmp_path) as station:
        with station.client() as client:
            client.send_products([product("=METAR \x1b[2J", 100, repeat_s=60)])
        wait_for(lambda: station.status()["on_air"])
        screen = ssh("status")
        assert (screen.returncode, "MEM01 is on the air" in screen.stdout) == (0, True)
        assert_fits(screen.stdout)
        assert "\x1b[32m" in ssh("status", "-tt").stdout
        assert "'=METAR \\x1b[2J," in ssh("queue --csv").stdout

        assert ssh("mode offline --service fisb").returncode == 0
        modes = {each["function"]: each["mode"] for each in station.status()["modes"]}
        assert modes["fisb"] == "offline" != modes["tisb"]
        who = [event["who"] for event in json.loads(ssh("events --json").stdout) if event["who"]]
        assert who == [f"{getpass.getuser()} (ssh from 127.0.0.1)"]
