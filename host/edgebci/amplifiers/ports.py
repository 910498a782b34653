"""Real ports, with their failures as plain errors."""

from edgebci.errors import InputError
from edgebci_device.amplifiers import serial_port
from edgebci_device.amplifiers.brainflow_port import BrainFlowPort
from edgebci_device.amplifiers.serial_port import SerialPort
from edgebci_device.schema import Amplifier

RealPort = SerialPort | BrainFlowPort


def open_port(path: str, baud: int) -> SerialPort:
    try:
        return SerialPort(path, baud)
    except OSError as error:
        raise InputError(str(error)) from error


def open_amplifier(amplifier: Amplifier, path: str | None) -> RealPort:
    """Only some of BrainFlow's boards do without a `path`."""
    try:
        return serial_port.open_amplifier(amplifier, path)
    except OSError as error:
        raise InputError(str(error)) from error
