"""What amplifiers put on the serial wire. The same code runs on MicroPython and CPython."""

from edgebci_device.amplifiers.link import Link

__all__ = ["Link"]
