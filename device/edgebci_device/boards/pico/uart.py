"""The amplifier's port on any board but an RP2040."""

from edgebci_device.portable import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any


class BufferedPort:
    """`machine.UART` spins on a short read, so this asks only for what has arrived."""

    def __init__(self, uart: "Any") -> None:
        self._uart = uart
        self.any = uart.any
        self.write = uart.write
        self.close = uart.deinit

    def readinto(self, buffer: "bytearray | memoryview", n: int = -1) -> int:
        n = min(len(buffer) if n < 0 else n, self._uart.any())
        return self._uart.readinto(buffer, n) if n else 0
