"""What `deploy`, `status` and `rollback` share: a board on a port, or a Pi's bundle."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Option

from edgebci.cli import _options as shared
from edgebci.cli._terminal import print_lines
from edgebci.errors import CheckError, InputError

Status = TypeVar("Status", bound=Mapping[str, Any])
Port = Annotated[str | None, Option("--port", help="The board's USB port: /dev/ttyACM0, COM3.")]
Pi = Annotated[Path | None, Option("--pi", metavar="DIR", help="A Raspberry Pi's bundle.")]


def run(action: str, port: str | None, pi: Path | None, as_json: bool) -> None:
    """Call the function of this name in the module for the device."""
    if (port is None) == (pi is None):
        raise InputError("Give either --port, for a board, or --pi, for a Raspberry Pi's bundle.")
    if pi is not None:
        from edgebci.deploy import bundle

        show(getattr(bundle, action)(pi), bundle.describe, as_json)
    else:
        from edgebci.deploy.pico import deployment
        from edgebci.deploy.pico.console import Console

        with Console(str(port)) as console:
            show(getattr(deployment, action)(console), deployment.describe, as_json)


def show(
    state: Status, describe: Callable[[Status], list[str]], as_json: bool, said: Sequence[str] = ()
) -> None:
    """`said` are the warnings that were printed before the work began."""
    others = [warning for warning in state["warnings"] if warning not in said]
    shared.print_warnings(others)
    if as_json:
        shared.print_json({**state, "warnings": [*said, *others]})
    else:
        print_lines(describe(state))
    if state["damaged"] and state["current"] is None:
        raise CheckError("Every stored model is damaged, so none runs. Deploy one again.")
