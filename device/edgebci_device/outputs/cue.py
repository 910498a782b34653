"""Gives each cue: in a JSON line, and on a pin for a light or a buzzer."""

from edgebci_device.outputs import TICKS
from edgebci_device.portable import TYPE_CHECKING, const
from edgebci_device.schedule import SAMPLE_WRAP

if TYPE_CHECKING:
    from collections.abc import Callable

    from edgebci_device.boards import Board
    from edgebci_device.lines import Lines
    from edgebci_device.outputs.schema import Pins

CUE_MS = const(200)


class Cue:
    """The timer counts samples, so it stops with the stream, and the trainer can repeat it.

    `ask` is told the sample of each cue.
    """

    def __init__(
        self, board: "Board", pins: "Pins", lines: "Lines", ask: "Callable[[int], None] | None"
    ) -> None:
        self._board, self._lines, self._ask = board, lines, ask
        pin = pins.get("cue")
        self._switch = None if pin is None else board.output(pin)
        self._period: int = pins.get("cue_every", 0)
        self._left = self._period + 1
        self._sample = -1
        self._since = -1

    def wanted(self, n: int) -> int:
        """Of `n` frames, those up to the timer's next cue."""
        return self._left if self._period and self._left < n else n

    def advance(self, n: int, marked: bool, late: bool) -> bool:
        """Count `n` frames, and give the cue if one falls on the last. True if it does."""
        self._sample = (self._sample + n) % SAMPLE_WRAP
        if self._period:
            self._left -= n
            # A cue from a backlog would reach the wearer after its trial had begun.
            marked = not (self._left or late)
            self._left = self._left or self._period
        if marked:
            if self._switch:
                self._switch(1)
                self._since = self._board.now_ms()
            if self._ask:
                self._ask(self._sample)
            self._lines.cue(self._sample)
        return marked

    def tick(self, now: int, longest_ms: int) -> int:
        """End the pin's pulse if that is due. Returns how long the loop may sleep."""
        if self._since >= 0:
            left = CUE_MS - ((now - self._since) & TICKS)
            if left > 0:
                return min(left, longest_ms)
            self.close()
        return longest_ms

    def close(self) -> None:
        self._since = -1
        if self._switch:
            self._switch(0)
