"""From a serial port to batches of samples, with every gap flagged and every loss counted.

A counter wraps, and some amplifiers have none, so the link also keeps a clock: `_lag` is the time
that has passed less the time that the samples account for. Lumps and a stalled reader raise it
only until the backlog is read. A loss raises it for good.
"""

from edgebci_device.amplifiers.handshake import Handshake
from edgebci_device.portable import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from edgebci_device.amplifiers.packets import Packets
    from edgebci_device.schema import Amplifier

# The module that holds each amplifier's Parser. A board imports only its own.
MODULES = {
    "cyton": "cyton",
    "daisy": "cyton",
    "p2": "p2",
    "chords": "chords",
    "thinkgear": "thinkgear",
}

_HEAD = const(0)
_TAIL = const(1)
_INDEX = const(2)
_LIMIT = const(3)
_MARKER = const(4)

_TICKS = const(0x3FFFFFFF)
_COUNT_WRAP = const(1_000_000_000)
_LONGEST_MS = const(500_000)  # twice this, in microseconds, is still a small integer
_SILENT_US = const(720_000)  # above half-second lumps, and in time to release outputs within 1 s
_GRACE_MS = const(80)  # for a backlog to show itself
_CATCHING_UP_US = const(20_000)  # what it gains in that time, even at the pace of the wire
_RESTART_MS = const(2000)
_POLL_MS = const(20)
_LONGEST_WAIT_MS = const(260)


class Link:
    """Starts an amplifier, reads it, and recovers from whatever happens to the wire.

    `port` has `write(bytes)` and a `readinto(buffer)` that never blocks. After `read`:
    `broken` says that a gap precedes the batch, and `marker` is that of its last frame, or 0.
    `state` is "starting", "streaming" or "silent". `packets` and `lost` count wire packets.
    """

    def __init__(self, port: "Any", amplifier: "Amplifier", markers: bool) -> None:
        name = "edgebci_device.amplifiers." + MODULES[amplifier["name"]]
        parser = __import__(name, None, None, ("Parser",)).Parser(amplifier, markers)
        self._parser: Packets = parser
        self._port = port
        self._handshake = Handshake(port, parser)
        self._n_inputs: int = amplifier["n_inputs"]
        self._period: int = round(1e6 / amplifier["rate"])
        self._credit = self._period + self._period // 32  # allows for an amplifier 3 % slow
        # Late enough to be a whole turn of the counter.
        self._late: int = max(100_000, min(_SILENT_US, 200 * self._period // parser.parts))
        self._now = -1
        self._watched = -1  # milliseconds for which a late stream has failed to catch up
        self._doubted = 0  # bytes that were waiting when it was found late
        self._lag = self._idle = self._got = self._behind = 0
        self.state = "starting"
        self.broken = self._starved = False
        self.marker = self.packets = self.lost = self.gaps = 0

    @property
    def trouble(self) -> str:
        """Why the link is not streaming, once that is known."""
        if self.state == "streaming":
            return ""
        return self._handshake.trouble or (self._parser.trouble if self._lag > _SILENT_US else "")

    def read(self, frames: "Any", first: int, limit: int, now_ms: int) -> int:
        """Write up to `limit` frames of counts into `frames` from frame `first`; return how many.

        A batch ends at a marker and before a gap.
        """
        parser = self._parser
        job = parser.job
        elapsed = now_ms - self._now & _TICKS if self._now >= 0 else 0
        self._now = now_ms & _TICKS
        if elapsed > _LONGEST_MS - self._lag // 1000:
            elapsed = _LONGEST_MS - self._lag // 1000
        self._lag += elapsed * 1000
        self.broken = False
        self.marker = 0
        job[_INDEX] = first * self._n_inputs
        job[_LIMIT] = limit
        enough = job[_TAIL] - job[_HEAD] >= (limit + 1) * parser.size
        if self._starved or not enough or self._lag > self._late:
            self._got = parser.fill(self._port)
        self._starved = True
        if self.state != "streaming":
            if not self._is_listening(min(elapsed, _LONGEST_WAIT_MS)):
                return 0
        elif self._lag <= self._late:
            self._watched = -1
        elif self._is_overdue(elapsed):
            return self._flush(frames) if limit and self._doubted else 0
        if not limit:
            return 0
        n = parser.unpack(frames, parser.buffer, job) if parser.locked else 0
        while not n and parser.recover():
            n = parser.unpack(frames, parser.buffer, job)
        if n:
            return self._deliver(n)
        if parser.skipped > 3 * len(parser.buffer) and self.state == "streaming":
            self._fall_silent(0)
        return 0

    def wait_ms(self, n_frames: int) -> int:
        """How long the caller may sleep before `read` can give so many frames."""
        parser = self._parser
        if self._got < 0:
            return 0
        if self.state != "streaming" or self._watched >= 0 or not parser.locked:
            return _POLL_MS
        missing = n_frames - (parser.job[_TAIL] - parser.job[_HEAD] - parser.lead) // parser.size
        if missing <= 0:
            return int(self._starved)
        wait = min(min(missing, 1000) * self._period, self._late - self._lag) // 1000 + 1
        return max(1, min(wait, _LONGEST_WAIT_MS))

    def stop(self) -> None:
        """Tell the board to stop streaming."""
        if self._parser.halt:
            self._port.write(self._parser.halt)

    def _waiting(self) -> int:
        job = self._parser.job
        return (job[_TAIL] - job[_HEAD]) // self._parser.size

    def _is_listening(self, elapsed: int) -> bool:
        if self._handshake.busy:
            self._handshake.poll(elapsed)
            self._idle = 0
            return False
        self._idle = min(self._idle + elapsed, _RESTART_MS)
        is_noise = self._parser.skipped > 8 * len(self._parser.buffer)
        if is_noise or (self._idle == _RESTART_MS and not self._got):
            self._handshake.restart(0)
        return True

    def _is_overdue(self, elapsed: int) -> bool:
        """Hold back the newest frames until it is clear whether a gap lies among them."""
        job = self._parser.job
        waiting = self._waiting()
        behind = self._lag - waiting * self._period
        spare = waiting - 2 * self._parser.slice_frames
        if behind <= self._late:
            self._watched = -1
            return False
        if self._got < 0 or (self._watched < 0 and spare > self._parser.slice_frames):
            job[_LIMIT] = min(job[_LIMIT], spare)
            self._watched = -1
            return False
        if self._watched < 0:
            self._watched = 0
            self._doubted = job[_TAIL] - job[_HEAD]
            self._behind = behind
        elif behind < self._behind - _CATCHING_UP_US or (self._got and not self._watched):
            self._watched = 1
            self._behind = behind
        elif self._got:
            self._watched += elapsed
        elif behind > _SILENT_US:  # look twice, in case the sender was held up along with us
            self._watched += min(elapsed, _GRACE_MS // 2)
        if self._watched >= _GRACE_MS:
            self._fall_silent(self._doubted)
        return True

    def _flush(self, frames: "Any") -> int:
        if not self._parser.flush(frames):
            return 0
        self._deliver(1)
        self._parser.unlock(0)
        self._doubted = 0
        return 1

    def _fall_silent(self, n_bytes: int) -> None:
        self._parser.unlock(n_bytes)
        self.state = "silent"
        self._watched = -1
        self._idle = self._doubted = 0

    def _deliver(self, n: int) -> int:
        parser = self._parser
        if parser.fresh:
            self._resume(n)
        parser.skipped = 0
        self._starved = False
        self.marker = parser.job[_MARKER]
        self.packets = (self.packets + n * parser.parts) % _COUNT_WRAP
        self._lag -= n * self._credit
        if self._lag < 0:
            self._lag = 0
        return n

    def _resume(self, n: int) -> None:
        """Account for what came before the first `n` frames at a new place."""
        parser = self._parser
        parser.fresh = False
        silent = self.state == "silent"
        by_clock = max(0, self._lag // self._period - n - self._waiting()) if silent else 0
        missing = 0 if self.state == "starting" else parser.count_missing(by_clock * parser.parts)
        if silent or missing:
            self.broken = True
            self.gaps = (self.gaps + 1) % _COUNT_WRAP
            self.lost = (self.lost + missing) % _COUNT_WRAP
        explained = min(missing // parser.parts, self._lag // self._period) * self._period
        exact = self.state == "streaming" and (parser.has_counter or not missing)
        self._lag = self._lag - explained if exact else 0
        self.state = "streaming"
