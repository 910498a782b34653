"""From a serial port to batches of samples, with every loss counted, and bridged or flagged.

A counter wraps, and some amplifiers have none, so the link also keeps a clock: `_lag` is the time
that has passed less the time that the samples account for. Lumps and a stalled reader raise it
only until the backlog is read. A loss raises it for good.
"""

from edgebci_device.amplifiers.bridge import LONGEST, Bridge
from edgebci_device.amplifiers.handshake import Handshake
from edgebci_device.portable import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Sequence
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
    "brainflow": "brainflow_port",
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
_SLOWEST_START_MS = const(1500)  # from the last command to the first packet
_POLL_MS = const(20)
_LONGEST_WAIT_MS = const(260)


class Link:
    """Starts an amplifier, reads it, and recovers from whatever happens to the wire.

    `port` has `write(bytes)` and a `readinto(buffer)` that never blocks. After `read`:
    `broken` says that a gap precedes the batch, and `marker` is that of its last frame, or 0.
    `bridged` says that the whole batch stands in for lost frames; only the `inputs` (from 1; by
    default all) are filled in. `state` is "starting", "streaming" or "silent". `packets` and `lost`
    count wire packets, and `gaps` the places where some were lost, bridged or not.
    """

    def __init__(
        self, port: "Any", amplifier: "Amplifier", markers: bool, inputs: "Sequence[int]" = ()
    ) -> None:
        name = "edgebci_device.amplifiers." + MODULES[amplifier["name"]]
        parser = __import__(name, None, None, ("Parser",)).Parser(amplifier, markers)
        self._parser: Packets = parser
        self._port = port
        self._handshake = Handshake(port, parser)
        self._n_inputs: int = amplifier["n_inputs"]
        inputs = inputs or range(1, self._n_inputs + 1)
        self._bridge = Bridge(self._n_inputs, inputs, amplifier["rail"])
        self._unsent = 0  # bridged frames that the caller has yet to take
        self._period: int = round(1e6 / amplifier["rate"])
        self._byte_us: int = 10_000_000 // amplifier["baud"]
        self._credit = self._period + self._period // 32  # allows for an amplifier 3 % slow
        # Late enough to be a whole turn of the counter.
        self._late: int = max(100_000, min(_SILENT_US, 200 * self._period // parser.parts))
        self._now = -1
        self._watched = -1  # milliseconds for which a late stream has failed to catch up
        self._doubted = 0  # bytes that were waiting when it was found late
        self._lag = self._idle = self._got = self._behind = 0
        self.state = "starting"
        self.trouble = ""  # why it is not streaming, once that is known
        self.broken = self.bridged = self._starved = False
        self.marker = self.packets = self.lost = self.gaps = 0

    def read(self, frames: "Any", first: int, limit: int, now_ms: int) -> int:
        """Write up to `limit` frames of counts into `frames` from frame `first`; return how many.

        A batch ends at a marker and before a loss.
        """
        parser = self._parser
        job = parser.job
        elapsed = now_ms - self._now & _TICKS if self._now >= 0 else 0
        self._now = now_ms & _TICKS
        lag = self._lag + (elapsed if elapsed < _LONGEST_MS else _LONGEST_MS) * 1000
        self._lag = lag if lag < 1000 * _LONGEST_MS else 1000 * _LONGEST_MS
        self.broken = self.bridged = False
        self.marker = 0
        job[_INDEX] = first * self._n_inputs
        job[_LIMIT] = limit
        if self._unsent:
            return self._send_bridged(frames)
        is_late = lag > self._late
        if job[_TAIL] - job[_HEAD] < (limit + 1) * parser.size or self._starved or is_late:
            self._got = parser.fill(self._port)
        self._starved = True
        if self.state != "streaming":
            if not self._is_listening(min(elapsed, _LONGEST_WAIT_MS)):
                return 0
        elif not is_late:
            self._watched = -1
        elif self._is_overdue(elapsed):
            return self._flush(frames) if limit and self._doubted else 0
        if not limit:
            return 0
        while True:
            head = job[_HEAD]
            n = parser.unpack(frames, parser.buffer, job) if parser.locked else 0
            if n and parser.fresh and self._resume(frames, n, LONGEST):
                job[_HEAD] = head  # these frames are read again, after the bridge
                return self._send_bridged(frames)
            if n:
                return self._deliver(frames, n)
            if not parser.recover():
                break
        if parser.skipped > 3 * len(parser.buffer) and self.state == "streaming":
            self._fall_silent(0)
        return 0

    def wait_ms(self, n_frames: int, spent_us: int = 0) -> int:
        """How long to sleep until `read` can give so many frames, `spent_us` after the last."""
        parser = self._parser
        if self._got < 0:
            return 0
        if self.state != "streaming" or self._watched >= 0 or not parser.locked:
            return _POLL_MS
        job = parser.job
        unread = job[_TAIL] - job[_HEAD] - parser.lead
        missing = n_frames - unread // parser.size
        if missing <= 0:
            return 1 if self._starved else 0
        # No calls to min and max: this runs at every turn of the loop.
        wait = (missing if missing < 1000 else 1000) * self._period
        wait -= unread % parser.size * self._byte_us  # for the part of a frame that has come
        spare = self._late - self._lag
        wait = ((wait if wait < spare else spare) - spent_us) // 1000 + 1
        return 1 if wait < 1 else wait if wait < _LONGEST_WAIT_MS else _LONGEST_WAIT_MS

    def stop(self) -> None:
        """Tell the board to stop streaming."""
        if self._parser.halt:
            self._port.write(self._parser.halt)

    def waiting(self) -> int:
        """Whole frames that have been read from the port, and not yet delivered."""
        job = self._parser.job
        return (job[_TAIL] - job[_HEAD]) // self._parser.size

    def _is_listening(self, elapsed: int) -> bool:
        if self._handshake.busy:
            self._handshake.poll(elapsed)
            self.trouble = self._handshake.trouble or self.trouble
            self._idle = 0
            return False
        self._idle = min(self._idle + elapsed, _RESTART_MS)
        is_noise = self._parser.skipped > 8 * len(self._parser.buffer)
        if is_noise or self._idle > _SLOWEST_START_MS:
            self.trouble = self._parser.trouble
        if is_noise or (self._idle == _RESTART_MS and not self._got):
            self._handshake.restart(0)
        return True

    def _is_overdue(self, elapsed: int) -> bool:
        """Hold back the newest frames until it is clear whether a gap lies among them."""
        job = self._parser.job
        waiting = self.waiting()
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
        if self._parser.fresh:
            self._resume(frames, 1, 0)
        self._deliver(frames, 1)
        self._parser.unlock(0)
        self._doubted = 0
        return 1

    def _fall_silent(self, n_bytes: int) -> None:
        self._parser.unlock(n_bytes)
        self.state = "silent"
        self.trouble = self._parser.trouble
        self._watched = -1
        self._idle = self._doubted = 0

    def _send_bridged(self, frames: "Any") -> int:
        job = self._parser.job
        n = min(self._unsent, job[_LIMIT])
        self._bridge.take(frames, job[_INDEX], n)
        self._unsent -= n
        self._got = -1  # bytes went on arriving meanwhile, so the caller must not sleep
        self._starved = self.bridged = True
        return n

    def _deliver(self, frames: "Any", n: int) -> int:
        parser = self._parser
        job = parser.job
        self._bridge.remember(frames, job[_INDEX], n)
        parser.skipped = 0
        self._starved = False
        self.marker = job[_MARKER]
        self.packets = (self.packets + n * parser.parts) % _COUNT_WRAP
        lag = self._lag - n * self._credit
        self._lag = lag if lag > 0 else 0
        return n

    def _resume(self, frames: "Any", n: int, longest: int) -> int:
        """Account for what came before the first `n` frames at a new place.

        Return how many frames were bridged, which is at most `longest`.
        """
        parser = self._parser
        parser.fresh = False
        silent = self.state == "silent"
        by_clock = max(0, self._lag // self._period - n - self.waiting()) if silent else 0
        missing = 0 if self.state == "starting" else parser.count_missing(by_clock * parser.parts)
        n_lost = missing // parser.parts
        if n_lost and n_lost <= longest and parser.has_counter and not silent:
            self._bridge.predict(frames, parser.job[_INDEX], n_lost)
            self._unsent = n_lost
        elif silent or missing:
            self._bridge.forget()
            self.broken = True
        if silent or missing:
            self.gaps = (self.gaps + 1) % _COUNT_WRAP
            self.lost = (self.lost + missing) % _COUNT_WRAP
        explained = min(n_lost, self._lag // self._period) * self._period
        exact = self.state == "streaming" and (parser.has_counter or not missing)
        self._lag = self._lag - explained if exact else 0
        self.state = "streaming"
        self.trouble = ""
        return self._unsent
