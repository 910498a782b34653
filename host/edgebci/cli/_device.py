"""What `deploy`, `status` and `rollback` share: a board on a port, or a Pi's bundle."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from edgebci.cli import _options as shared
from edgebci.cli._terminal import print_lines
from edgebci.errors import CheckError, InputError

Port = Annotated[str | None, Option("--port", help="The board's USB port: /dev/ttyACM0, COM3.")]
Pi = Annotated[Path | None, Option("--pi", metavar="DIR", help="A Raspberry Pi's bundle.")]


def run(action: str, port: str | None, pi: Path | None, as_json: bool) -> None:
    """Call the function of this name in the module for the device."""
    if (port is None) == (pi is None):
        raise InputError("Give either --port, for a board, or --pi, for a Raspberry Pi's bundle.")
    if pi is not None:
        from edgebci.rig import bundle

        show(getattr(bundle, action)(pi), as_json)
    else:
        from edgebci.rig.pico import deployment
        from edgebci.rig.pico.console import Console

        with Console(str(port)) as console:
            show(getattr(deployment, action)(console), as_json)


def show(state: dict[str, Any], as_json: bool) -> None:
    shared.print_warnings(state.get("warnings", ()))
    if as_json:
        shared.print_json(state)
    elif "folder" in state:
        from edgebci.rig.bundle import describe as describe_bundle

        print_lines(describe_bundle(state).split("\n"))
    else:
        from edgebci.rig.pico.deployment import describe

        print_lines(describe(state))
    if state["damaged"] and state["current"] is None:
        raise CheckError("Every stored model is damaged, so none runs. Deploy one again.")
