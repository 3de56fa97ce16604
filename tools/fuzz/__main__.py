"""Runs one fuzzing target under atheris."""

import importlib
from pathlib import Path

import click


@click.command()
@click.argument("target", type=click.Choice(["message", "stream"]))
@click.option("--seconds", default=600, show_default=True)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="build/fuzz",
    show_default=True,
    help="Folder for the corpus and for failing inputs.",
)
def main(target: str, seconds: int, out: Path) -> None:
    """Fuzz one of the central link's parsers."""
    try:
        atheris = importlib.import_module("atheris")
    except ImportError:
        raise click.ClickException("fuzzing needs atheris: pip install atheris") from None
    with atheris.instrument_imports(include=["firmware", "station"]):
        module = importlib.import_module(f"tools.fuzz.{target}")
    corpus = out / target
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(module.SEEDS):
        (corpus / f"seed-{number}").write_bytes(seed)
    options = [
        f"-max_total_time={seconds}",
        f"-artifact_prefix={corpus}-",
        "-max_len=4096",
        "-timeout=10",
        "-rss_limit_mb=512",
        "-print_final_stats=1",
    ]
    atheris.Setup([target, *options, str(corpus)], module.check)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
