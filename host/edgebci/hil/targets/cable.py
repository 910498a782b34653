"""A pseudo-terminal for a reader that is asleep whenever the rig writes."""

import os
import time
from array import array

from edgebci.amplifiers.emulated.serving import Terminal

_CAPACITY = 4000  # a little under what Linux shows to a terminal's reader
_SETTLE_SECONDS = 5


class Cable:
    """What `send` has taken can be read at once; the kernel alone passes it on when it likes."""

    def __init__(self, removable: bool) -> None:
        self._removable = removable
        self._terminal = Terminal(removable)
        self.path = self._terminal.path
        self._far_end: int | None = self._open()

    def plug(self, plugged: bool) -> None:
        if not self._removable or plugged == (self._far_end is not None):
            return
        self._close_far_end()
        self._terminal.plug(plugged)
        self._far_end = self._open() if plugged else None

    def receive(self) -> bytes:
        return self._terminal.receive() or b""

    def send(self, data: bytes) -> int:
        if not data or self._far_end is None:
            return len(data)
        before = _waiting(self._far_end)
        fitting = data[: max(_CAPACITY - before, 0)]
        deadline = time.monotonic() + _SETTLE_SECONDS
        # A busy kernel may refuse for a moment, which must not pass for a full cable.
        while not (n := self._terminal.send(fitting)) and fitting and time.monotonic() < deadline:
            time.sleep(0.001)
        while _waiting(self._far_end) < before + n and time.monotonic() < deadline:
            time.sleep(0)
        return n

    def close(self) -> None:
        self._close_far_end()
        self._terminal.close()

    def _open(self) -> int:
        """Also makes reads return at once, which MicroPython cannot ask for by itself."""
        import termios

        descriptor = os.open(self.path, os.O_RDWR | os.O_NOCTTY)
        settings = termios.tcgetattr(descriptor)
        settings[6][termios.VMIN] = settings[6][termios.VTIME] = 0
        termios.tcsetattr(descriptor, termios.TCSANOW, settings)
        return descriptor

    def _close_far_end(self) -> None:
        if self._far_end is not None:
            os.close(self._far_end)
            self._far_end = None


def _waiting(descriptor: int) -> int:
    import fcntl
    import termios

    count = array("i", [0])
    fcntl.ioctl(descriptor, termios.FIONREAD, count)
    return count[0]
