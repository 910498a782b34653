"""An emulator as a port, in simulated time."""

from edgebci.amplifiers.emulated.emulator import Emulator


class SimulatedPort:
    """Has the methods of `SerialPort`, and a clock that only `sleep` moves."""

    path = "the emulator"

    def __init__(self, emulator: Emulator) -> None:
        self._emulator = emulator
        self._now = 0.0
        self._arrived = bytearray()
        self.sleep(0)

    def clock(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += seconds
        while self._emulator.due <= self._now:
            self._arrived += self._emulator.read(self._now)

    def any(self) -> int:
        return len(self._arrived)

    def readinto(self, buffer: bytearray | memoryview, n: int = -1) -> int:
        n = min(len(buffer) if n < 0 else n, len(self._arrived))
        buffer[:n] = self._arrived[:n]
        del self._arrived[:n]
        return n

    def write(self, data: bytes) -> int:
        self._emulator.write(data, self._now)
        return len(data)
