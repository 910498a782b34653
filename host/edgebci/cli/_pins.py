"""Options for a device's pins, shared by `run`, `hil` and `deploy`."""

from typing import Annotated

from typer import Option

Pins = Annotated[
    str | None,
    Option("--pins", metavar="CLASS=GPIO,...", help="The pin that each class switches: left=14."),
]
Pulse = Annotated[
    int | None,
    Option("--pulse", metavar="MS", help="Pulse a pin for so long, rather than hold it."),
]
Led = Annotated[str | None, Option("--led", metavar="GPIO", help="The status LED's pin.")]
Trigger = Annotated[
    int | None,
    Option("--trigger", metavar="GPIO", help="Take events from this pin's rising edge."),
]
