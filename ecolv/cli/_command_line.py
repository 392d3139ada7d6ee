"""The command line that would repeat a run, fit to be shown to others."""

import os
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

DESTINATIONS = ("out", "overwrite", "as_json")


def input_files(context: click.Context) -> dict[str, str | Path]:
    """The files that the command was given, by parameter."""
    found = {}
    for parameter in context.command.params:
        value = context.params.get(name := str(parameter.name))
        may_be_file = isinstance(value, Path) or (value and "FILE" in (parameter.metavar or ""))
        if may_be_file and name not in DESTINATIONS and os.path.exists(str(value)):
            found[name] = context.params[name]
    return found


def command_line(context: click.Context) -> str:
    """The command with the options that differ from their defaults, and files by name alone."""
    words, files = ["ecolv", str(context.info_name)], input_files(context)
    for parameter in context.command.params:
        value = context.params.get(name := str(parameter.name))
        if name in files:
            value = Path(files[name]).name
            value = f"./{value}" if value.startswith("-") else value
        if name not in DESTINATIONS and not _is_default(context, parameter, value):
            words += _words(parameter, value)
    # `run` writes its page unasked.
    return shlex.join(words + ["--out", "results"] * (context.info_name != "run"))


def _is_default(context: click.Context, parameter: click.Parameter, value: object) -> bool:
    if context.get_parameter_source(str(parameter.name)) is click.core.ParameterSource.DEFAULT:
        return True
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
