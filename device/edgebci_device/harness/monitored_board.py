# mypy: disable-error-code="attr-defined"
"""On real hardware, `hil` has nothing but the board itself to watch the board."""

from array import array
from time import sleep_ms, ticks_diff, ticks_ms, ticks_us

from edgebci_device.portable import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable

    from edgebci_device.boards.pico import Pico


class MonitoredBoard:
    """Passes on all that the loop asks of a board, and notes its time awake and its pins."""

    def __init__(self, board: "Pico") -> None:
        for name in ("port", "longest_sleep_ms", "now_ms", "send", "watch"):
            setattr(self, name, getattr(board, name))
        self._board = board
        self._pins: list = []
        self._edges = array("i", range(2048))
        self._n_edges = self._awake_ms = self._awake_us = 0
        self._started = ticks_ms()
        self._woke = ticks_us()

    def sleep_ms(self, ms: int) -> None:
        self._board.sleep_ms(0)
        awake_us = self._awake_us + ticks_diff(ticks_us(), self._woke)
        self._awake_ms += awake_us // 1000
        self._awake_us = awake_us % 1000
        sleep_ms(ms)
        self._woke = ticks_us()

    def output(self, pin: "int | str") -> "Callable[[int], object]":
        output = self._board.output(pin)
        index = len(self._pins)
        self._pins.append(pin)
        last = 0

        def switch(level: int) -> None:
            nonlocal last
            if level != last and self._n_edges < len(self._edges):
                self._edges[self._n_edges] = self._elapsed_ms() << 6 | index << 1 | level
                self._n_edges += 1
            last = level
            output(level)

        return switch

    def report(self) -> dict:
        edges = self._edges[: self._n_edges]
        return {
            "cpu_load": self._awake_ms / self._elapsed_ms(),
            "pins": [((edge >> 6) / 1000, self._pins[edge >> 1 & 31], edge & 1) for edge in edges],
        }

    def _elapsed_ms(self) -> int:
        return ticks_diff(ticks_ms(), self._started) & 0xFFFFFF
