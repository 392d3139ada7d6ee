"""What a command was given, and the line that would repeat it, fit to be shown to others."""

import os
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from .._errors import InputError

DESTINATIONS = ("out", "overwrite", "as_json")


def is_given(name: str) -> bool:
    """Whether the running command's option was given, even if at its default."""
    source = click.get_current_context().get_parameter_source(name)
    return source is not click.core.ParameterSource.DEFAULT


def refuse_given(names: tuple[str, ...], reason: str) -> None:
    """Raise if any of these options was given."""
    for name in filter(is_given, names):
        raise InputError(f"--{name.replace('_', '-')} {reason}")


def input_files(context: click.Context) -> dict[str, list[str | Path]]:
    """The files that the command was given, by parameter."""
    found = {}
    for parameter in context.command.params:
        value = context.params.get(name := str(parameter.name))
        each: list[Any] = list(value) if isinstance(value, tuple) else [value]
        is_file = "FILE" in (parameter.metavar or "") or isinstance(parameter.type, click.Path)
        if (
            value
            and is_file
            and name not in DESTINATIONS
            and all(map(os.path.exists, map(str, each)))
        ):
            found[name] = each
    return found


def command_line(context: click.Context) -> str:
    """The command with the options that differ from their defaults, and files by name alone."""
    words, files = ["ecolv", str(context.info_name)], input_files(context)
    for parameter in context.command.params:
        value = context.params.get(name := str(parameter.name))
        if name in files:
            names = (Path(file).name for file in files[name])
            value = tuple(f"./{each}" if each.startswith("-") else each for each in names)
        if name not in DESTINATIONS and not _is_default(context, parameter, value):
            words += _words(parameter, value)
    # These write their pages unasked.
    return shlex.join(words + ["--out", "results"] * (context.info_name not in ("run", "fit")))


def _is_default(context: click.Context, parameter: click.Parameter, value: object) -> bool:
    if not is_given(str(parameter.name)):
        return True
    if parameter.name == "seed" and context.params.get("scenario"):  # It may have a seed too.
        return False
    default = parameter.default
    return isinstance(default, str | int | float) and value == parameter.type(default, parameter)


def _words(parameter: click.Parameter, value: Any) -> Iterator[str]:
    if isinstance(parameter, click.Option) and parameter.is_flag:
        yield from (parameter.opts if value else parameter.secondary_opts)[:1]
        return
    for each in value if isinstance(value, tuple) else [value]:
        if isinstance(parameter, click.Option):
            yield parameter.opts[0]
        yield ",".join(map(_word, each)) if isinstance(each, list) else _word(each)


def _word(value: object) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
