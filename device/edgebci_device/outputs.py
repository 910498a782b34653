"""The pins that a decoder switches, and the status LED."""

from edgebci_device.controller import NOTHING
from edgebci_device.portable import TYPE_CHECKING, const

if TYPE_CHECKING:
    from edgebci_device.boards import Board

TICKS = const((1 << 30) - 1)  # masks the difference of two clock readings
# The LED is lit while the clock has none of these bits set.
STEADY = const(0)
FAST_BLINK = const(128)
SLOW_BLINK = const(512)


class Outputs:
    """At most one class's pin is high at a time.

    `pins` has `classes`, a pin or None for each; `pulse_ms`, or 0 to hold; and `led`.
    """

    def __init__(self, board: "Board", pins: dict) -> None:
        self._switches = {
            label: board.output(pin)
            for label, pin in enumerate(pins.get("classes", ()))
            if pin is not None
        }
        self._pulse_ms: int = pins.get("pulse_ms", 0)
        self._led = None if pins.get("led") is None else board.output(pins["led"])
        self._high = NOTHING
        self._since = self._lit = 0

    def act(self, fired: int, active: int, now: int) -> None:
        """Follow one decision of the controller."""
        if not self._pulse_ms:
            self._select(active)
        elif fired != NOTHING:
            self._select(fired)
            self._since = now

    def tick(self, now: int, blink: int, longest_ms: int) -> int:
        """End a pulse and drive the LED. Returns how long the loop may sleep."""
        if self._led is not None:
            level = 0 if now & blink else 1
            if level != self._lit:
                self._led(level)
                self._lit = level
            if blink:
                longest_ms = min(blink - now % blink, longest_ms)
        if self._pulse_ms and self._high != NOTHING:
            left = self._pulse_ms - ((now - self._since) & TICKS)
            if left > 0:
                return min(left, longest_ms)
            self.release()
        return longest_ms

    def release(self) -> None:
        self._select(NOTHING)

    def close(self) -> None:
        # Not through `_high`: an interrupt may have come between a pin and the note of it.
        for label in self._switches:
            self._switches[label](0)
        if self._led is not None:
            self._led(0)

    def _select(self, label: int) -> None:
        if label != self._high:
            if self._high in self._switches:
                self._switches[self._high](0)
            if label in self._switches:
                self._switches[label](1)
            self._high = label
