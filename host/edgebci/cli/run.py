"""`edgebci run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from edgebci.cli._options import Amplifier, Inputs
from edgebci.cli._pins import Led, Pins, Pulse, Trigger


def command(
    model_file: Annotated[Path, Argument(metavar="MODEL", help="A .ebci or .onnx file.")],
    port: Annotated[str, Option(help="The amplifier's serial port.")],
    amplifier: Amplifier = None,
    inputs: Inputs = None,
    pins: Pins = None,
    pulse: Pulse = None,
    led: Led = None,
    trigger: Trigger = None,
) -> None:
    """Decode a live amplifier into JSON lines and pins, as a Raspberry Pi does, until Ctrl-C."""
    from edgebci.amplifiers.ports import open_port
    from edgebci.deploy.local import open_decoder
    from edgebci.deploy.pins import pins_for
    from edgebci.errors import InputError
    from edgebci_device.boards import pi

    decoder = open_decoder(model_file, amplifier, inputs)
    outputs = pins_for(decoder.settings, pins, pulse, led, trigger)
    try:
        pi.run(decoder, open_port(port, decoder.settings["amplifier"]["baud"]), outputs)
    except pi.PinError as error:
        raise InputError(str(error)) from error
