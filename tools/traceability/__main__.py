"""Writes docs/evidence/traceability.md, and renews the counts in the README."""

from pathlib import Path

import click

from station.common.errors import InputError
from station.common.files import write_whole
from tools.traceability import checks, matrix, page
from tools.traceability.needs import Suite


@click.command()
@click.option(
    "--checkout",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    default=Path(__file__).resolve().parents[2],
    help="By default, the one that holds this tool.",
)
def main(checkout: Path) -> None:
    """Generate the traceability matrix. Exit 1 if it is at odds with the checkout."""
    folder = checkout / "tools" / "traceability" / matrix.FOLDER.name
    try:
        chapters = matrix.load(folder)
        if not chapters:
            raise InputError(f"{folder}: holds no requirements")
    except InputError as error:
        click.echo(error, err=True)
        raise SystemExit(2) from None
    requirements, suite = matrix.requirements_of(chapters), Suite(checkout)
    write_whole(checkout / checks.PAGE, page.render(chapters, suite).encode())
    readme = (checkout / checks.README).read_text("utf-8")
    if (recounted := page.recounted(readme, requirements)) != readme:
        write_whole(checkout / checks.README, recounted.encode())
    click.echo(page.summary(requirements))

    problems = [*checks.absent_evidence(requirements, suite)]
    problems += checks.stale_readme(chapters, checkout)
    if (specification := checkout / checks.SPECIFICATION).is_file():
        problems += checks.differences(requirements, specification.read_text("utf-8"))
    for problem in problems:
        click.echo(problem, err=True)
    raise SystemExit(int(bool(problems)))


if __name__ == "__main__":
    main()
