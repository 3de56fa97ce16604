"""What can be checked without a build. `python -m board.deb.check` does the rest."""

import subprocess

import pytest

from board import wheels
from board.deb import package, runtime
from board.deb.host import BuildError, need
from tests.support import CHECKOUT, program


def test_every_file_that_it_ships_exists_and_its_scripts_parse():
    for origin, place in package.FILES.items():
        path = CHECKOUT / "board" / origin
        assert path.is_file()
        if place.startswith("DEBIAN/"):
            subprocess.run(["sh", "-n", path], check=True)


def test_the_station_reads_the_settings_from_where_first_boot_puts_them():
    station = (CHECKOUT / "board/system/skymast.service").read_text()
    folder = station.partition("SKYMAST_CONFIG=")[2].partition("/station.toml")[0]
    assert (
        f"--into {folder}\n"
        in (CHECKOUT / "board/deb/files/skymast-first-boot.service").read_text()
    )


def library(folder, name, *options, code="int f(void) { return 0; }"):
    compiler = [program("aarch64-linux-gnu-gcc"), "-shared", "-nostdlib", "-xc", "-", "-xnone"]
    folder.mkdir(exist_ok=True)
    command = [*compiler, f"-Wl,-soname,{name}", "-o", folder / name, *options]
    subprocess.run(command, input=code.encode(), check=True)
    return folder / name


def tree_needing(folder, name, version):
    (script := folder / "versions").write_text(f"{version} {{ global: f; }};")
    system = library(folder / "system", name, f"-Wl,--version-script={script}")
    library(folder / "tree", "ours.so", system, code="int f(void); int g(void) { return f(); }")
    return folder / "tree"


@pytest.mark.slow
def test_dependencies_are_read_from_the_programs(tmp_path):
    tree = tree_needing(tmp_path, "libc.so.6", "GLIBC_2.35")
    assert runtime.dependencies(tree) == ["libc6 (>= 2.35)"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "version", "cause"),
    [("libc.so.6", "GLIBC_2.36", "JetPack 6 lacks"), ("libnew.so.1", "NEW_1", "is not known")],
)
def test_a_program_that_the_oldest_system_cannot_run_stops_the_build(
    tmp_path, name, version, cause
):
    with pytest.raises(BuildError, match=cause):
        runtime.dependencies(tree_needing(tmp_path, name, version))


def test_a_missing_tool_is_named_by_its_package():
    with pytest.raises(BuildError, match=r"apt-get install rare-tools$"):
        need({"sh": "dash", "no-such-program": "rare-tools"})


def test_a_trees_contents_are_listed(tmp_path):
    (tmp_path / "gpsd_py3-0.3.0.dist-info").mkdir()
    assert wheels.contents(tmp_path) == {"gpsd_py3": "0.3.0"}
