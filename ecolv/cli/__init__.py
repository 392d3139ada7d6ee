"""The `ecolv` command. Nothing heavy is imported until a command runs, so that help is instant."""

import codecs
import gc
import sys
from typing import Any

import click

from .. import __version__
from .._errors import InputError
from . import _community, _fit, _portfolio, _sweep, _theory

_SPELLINGS = str.maketrans(
    {"β": "beta", "ε": "epsilon", "σ": "sigma", "μ": "mu", "χ": "chi", "Δ": "d", "−": "-"}
    | {
        "→": "->",
        "∞": "infinity",
        "⟨": "<",
        "⟩": ">",
        "±": "+-",
        "²": "^2",
        "×": "x",
        "–": "-",
        "…": "...",
    }
)


class _Commands(click.Group):
    """Turns the errors that users can act on into one line, and an exit code."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            message, code = "\nStopped.", 130
        except InputError as error:
            message, code = f"Error: {error}", 2
        except MemoryError:
            message, code = "Error: out of memory; try a smaller pool or fewer outputs", 1
        except BrokenPipeError:
            raise
        except OSError as error:
            message, code = f"Error: {error}", 1
        click.echo(message, err=True)
        ctx.exit(code)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True}
)
@click.version_option(__version__, prog_name="ecolv")
def ecolv() -> None:
    """Assemble, count and perturb Lotka-Volterra communities.

    Start with `ecolv run`, which needs no input.
    """


for _module in (_community, _fit, _theory, _sweep, _portfolio):
    for _command in _module.COMMANDS:
        ecolv.add_command(_command)


def _spell(error: Any) -> tuple[str, int]:
    """Spell out what the console's code page lacks. Anything else keeps its code point."""
    lacking = error.object[error.start : error.end].translate(_SPELLINGS)
    return lacking.encode("ascii", "backslashreplace").decode(), error.end


def main() -> None:
    """The entry point of the command."""
    codecs.register_error("ecolv-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="ecolv-spell")
    # The libraries make a million lasting objects as they load. Collecting among them, then and
    # at exit, would be a quarter of a short run.
    gc.set_threshold(200_000)
    try:
        ecolv(prog_name="ecolv")
    finally:
        gc.freeze()
