"""The `edgebci` command. Each command imports its libraries when it runs, so help is instant."""

import os
import pkgutil
import sys
from importlib import import_module

import typer

from edgebci.errors import CheckError, InputError


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Train small EEG decoders and run them on a Raspberry Pi or a MicroPython board.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            app.command(module.name)(import_module(f"{__name__}.{module.name}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    try:
        build_app()(arguments, prog_name="edgebci")
    except (InputError, CheckError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        # The reader (`| head`) has what it wanted; keep Python's last flush quiet.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
