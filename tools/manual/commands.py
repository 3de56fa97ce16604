"""Describes the `skymast` command and its subcommands from their click definitions."""

import inspect
import pkgutil
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

import click
from click.types import FloatParamType, IntParamType

import station.commands
from station.cli import main
from tools.manual.markdown import Page, either, first_sentence, limits, link_to, one_line, table

_STATED_DEFAULT = re.compile(r"\s*\[default: (.*)\]$")


def of_checkout(checkout: Path) -> dict[str, click.Command]:
    """Entry points come from pyproject.toml, since those installed may be stale or another's."""
    project = tomllib.loads((checkout / "pyproject.toml").read_text("utf-8"))["project"]
    entry_points = project["entry-points"]["skymast.commands"]
    found = {name: pkgutil.resolve_name(target) for name, target in entry_points.items()}
    for module in pkgutil.iter_modules(station.commands.__path__):
        name = module.name.replace("_", "-")
        if command := main.get_command(click.Context(main), name):
            found[name] = command
    return found


def describe(page: Page, commands: dict[str, click.Command]) -> None:
    """Add an index, and a section for each command and subcommand."""
    index = [
        (link_to(f"`skymast {name}`"), first_sentence(command.help or ""))
        for name, command in sorted(commands.items())
        if not command.hidden
    ]
    page.add(table(("Command", "Purpose"), index))
    for path, command in _walk("skymast", commands):
        usage = " ".join([path, *command.collect_usage_pieces(click.Context(command))])
        page.add(f"{'#' * (path.count(' ') + 1)} `{path}`", f"    {usage}")
        page.add(page.described(path, _prose(command.help)))
        rows = [row for param in command.params if (row := _row(page, path, command, param))]
        page.add(table(("Option", "Default", "Meaning"), rows), _prose(command.epilog))


def _walk(path: str, commands: dict[str, click.Command]) -> Iterator[tuple[str, click.Command]]:
    for name, command in sorted(commands.items()):
        if not command.hidden:
            yield f"{path} {name}", command
            if isinstance(command, click.Group):
                yield from _walk(f"{path} {name}", dict(command.commands))


def _prose(text: str | None) -> str:
    """A paragraph that starts with click's backspace mark keeps its layout."""
    paragraphs = inspect.cleandoc((text or "").partition("\f")[0]).split("\n\n")
    return "\n\n".join(
        f"```text{each[1:]}\n```" if each.startswith("\b") else one_line(each)
        for each in paragraphs
    )


def _row(page: Page, path: str, command: click.Command, param: click.Parameter) -> list[str]:
    if not isinstance(param, click.Option):
        # click prints no help for an argument, so the command's own help has to name it.
        name = param.human_readable_name.strip("[].")
        if not re.search(rf"\b{re.escape(name)}\b", command.help or ""):
            page.undescribed.append(f"{path} {name}")
        return []
    if param.hidden:
        return []
    names = ", ".join([*param.opts, *param.secondary_opts])
    if not (param.is_flag or param.count):
        names += f" {param.metavar or _placeholder(param.type)}"
    text = one_line(param.help or "")
    stated = _STATED_DEFAULT.search(text)
    meaning = page.described(f"{path} {param.opts[-1]}", _STATED_DEFAULT.sub("", text))
    notes = [meaning, _allowed(param.type)]
    if param.multiple and "repeat" not in meaning.lower():
        notes.append("It may be repeated.")
    default = stated[1] if stated else _default(param)
    if param.envvar:
        default = f"`${param.envvar}`" + (f", or else {default}" if default else "")
    return [f"`{names}`", default, " ".join(notes)]


def _placeholder(kind: object) -> str:
    if isinstance(kind, click.Choice):
        return "CHOICE"
    is_number = isinstance(kind, IntParamType | FloatParamType)
    return "N" if is_number else "PATH" if isinstance(kind, click.Path) else "TEXT"


def _allowed(kind: object) -> str:
    if isinstance(kind, click.Choice):
        return f"Choices: {either([f'`{choice}`' for choice in kind.choices])}."
    if isinstance(kind, click.IntRange | click.FloatRange):
        span = limits(kind.min, kind.max, open_low=kind.min_open, open_high=kind.max_open)
        return f"Range: {span}." if span else ""
    return ""


def _default(option: click.Option) -> str:
    value = option.to_info_dict()["default"]
    if option.required:
        return "required"
    if isinstance(option.show_default, str):
        return option.show_default
    if option.is_flag or value in (None, (), "") or callable(value):
        return ""
    return f"`{value.as_posix() if isinstance(value, Path) else value}`"
