"""Real serial ports."""

from edgebci.errors import InputError
from edgebci_device.amplifiers.serial_port import SerialPort


def open_port(path: str, baud: int) -> SerialPort:
    try:
        return SerialPort(path, baud)
    except OSError as error:
        raise InputError(str(error)) from error
