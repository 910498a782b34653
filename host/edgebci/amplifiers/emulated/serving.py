"""An emulator on a pseudo-terminal or a real serial port, in the workstation's own time."""

import os
import select
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from edgebci.amplifiers.emulated.emulator import Emulator
from edgebci.amplifiers.ports import open_port
from edgebci.errors import InputError

_POLL_S = 0.02
_SHORTEST_SLEEP_S = 0.001
_SETTLE_S = 0.3  # a reader throws away whatever arrives while it sets the port up


class _Cable:
    """A real port. It cannot tell who is listening, and it cannot unplug itself."""

    def __init__(self, path: str, baud: int) -> None:
        self.path = path
        self._port = open_port(path, baud)
        self._buffer = bytearray(256)

    def receive(self) -> bytes | None:
        """The reader's commands, or None if there is no reader."""
        n = self._port.readinto(self._buffer)
        return bytes(self._buffer[:n]) if self._port.plugged else None

    def send(self, data: bytes) -> int:
        return self._port.write(data)

    def wait(self, seconds: float, sending: bool) -> None:
        self._port.wait(_SHORTEST_SLEEP_S if sending else seconds)

    def is_drained(self) -> bool:
        return self._port.is_drained()

    def plug(self, plugged: bool) -> None:
        pass

    def close(self) -> None:
        self._port.close()


class Terminal:
    """A pseudo-terminal. One that will be unplugged is reached through a link, as udev's are."""

    def __init__(self, removable: bool) -> None:
        if sys.platform == "win32":
            raise InputError("Windows has no pseudo-terminals. Give a serial port with --port.")
        self._folder = TemporaryDirectory(prefix="edgebci-") if removable else None
        self._link = Path(self._folder.name, "amplifier") if self._folder else None
        self._master: int | None = None
        self.plug(True)
        self.path = str(self._link or self._device)

    def receive(self) -> bytes | None:
        try:
            return None if self._master is None else os.read(self._master, 4096) or None
        except BlockingIOError:
            return b""
        except OSError:
            return None

    def send(self, data: bytes) -> int:
        with suppress(OSError):
            return 0 if self._master is None else os.write(self._master, data)
        return 0

    def wait(self, seconds: float, sending: bool) -> None:
        ends = [] if self._master is None else [self._master]
        select.select(ends, ends if sending else [], [], seconds)

    def is_drained(self) -> bool:
        try:
            other_end = os.open(self._device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:
            return True
        try:
            return not select.select([other_end], [], [], 0)[0]
        finally:
            os.close(other_end)

    def plug(self, plugged: bool) -> None:
        import tty

        if plugged and self._master is None:
            self._master, other_end = os.openpty()
            self._device = os.ttyname(other_end)
            tty.setraw(other_end)
            os.close(other_end)  # so that the master can tell when a reader has it open
            os.set_blocking(self._master, False)
            if self._link:
                self._link.symlink_to(self._device)
        elif not plugged and self._master is not None:
            if self._link:
                self._link.unlink()
            os.close(self._master)
            self._master = None

    def close(self) -> None:
        self.plug(False)
        if self._folder:
            self._folder.cleanup()


class Server(threading.Thread):
    """Carries bytes both ways. A slow reader holds the stream back, and so loses nothing."""

    def __init__(self, emulator: Emulator, line: _Cable | Terminal) -> None:
        super().__init__(daemon=True)
        self.path = line.path
        self._emulator, self._line = emulator, line
        self._done, self._released, self._closing = (threading.Event() for _ in range(3))
        self._error: Exception | None = None

    def wait(self, timeout: float | None = None) -> bool:
        """True once the whole recording has been sent and read."""
        done = self._done.wait(timeout)
        if self._error:
            raise self._error
        return done

    def linger(self, timeout: float) -> None:
        """After the end, wait for the reader to close the port or to send its last command."""
        if self._released.wait(timeout):
            time.sleep(_SETTLE_S)

    def close(self) -> None:
        self._closing.set()
        self.join()
        self._line.close()

    def run(self) -> None:
        try:
            self._carry()
        except Exception as error:
            self._error = error
            self._done.set()

    def _carry(self) -> None:
        emulator, line = self._emulator, self._line
        pending, ready_at, resumed = b"", None, False
        while not self._closing.is_set():
            commands, now = line.receive(), time.monotonic()
            if self._done.is_set() and commands != b"":
                self._released.set()
            if commands is None:
                pending, ready_at, resumed = b"", None, False
                if not emulator.plugged and now >= emulator.due:
                    emulator.read(now)
                    line.plug(True)
                if emulator.finished:
                    self._done.set()
                self._closing.wait(_POLL_S)
                continue
            if ready_at is None:
                emulator.open_port(now)
            ready_at = now if commands and not resumed else ready_at or now + _SETTLE_S
            if not resumed and now >= ready_at:
                emulator.resume(now)
                resumed = True
            emulator.write(commands, now)
            waiting = not resumed
            if resumed and not pending:
                waiting = (emulator.pausing or emulator.finished) and not line.is_drained()
                pending = b"" if waiting else emulator.read(now)
                line.plug(emulator.plugged)
                if emulator.finished and not (waiting or pending):
                    self._done.set()
            pending = pending[line.send(pending) :] if pending else b""
            delay = _POLL_S if pending or waiting else emulator.due - time.monotonic()
            line.wait(min(max(delay, _SHORTEST_SLEEP_S), _POLL_S), bool(pending))


@contextmanager
def serve(emulator: Emulator, port: str | None = None) -> Iterator[Server]:
    """Run `emulator` in a thread, on `port` or else on a new pseudo-terminal at `server.path`."""
    removable = any(fault.name == "unplug" for fault in emulator.faults)
    line = Terminal(removable) if port is None else _Cable(port, emulator.amplifier["baud"])
    server = Server(emulator, line)
    server.start()
    try:
        yield server
    finally:
        server.close()
