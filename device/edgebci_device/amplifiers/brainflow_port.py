"""Any board that BrainFlow drives, as a port that gives packets. It needs CPython.

The link then treats its losses and silences as it treats those of any serial amplifier. A packet
is B5 5B, a counter, and a little-endian 32-bit count for each input.
"""

import math
import os
import threading
import time
from array import array
from contextlib import suppress
from typing import Any

import numpy as np

from edgebci_device.amplifiers.packets import Packets
from edgebci_device.schema import Amplifier

PLAYBACK = "PLAYBACK_FILE"
_HEADER = b"\xb5\x5b"
_LEAD = 3
_START, _STOP = b"b", b"s"
_BACKLOG_S = 5
_RECONNECT_S = 4  # of silence; well within the time for which `record` waits

# The step and the period of the packet numbers, from each driver's source. The longest matching
# start of a name counts. Other boards' numbers are not trusted, so only the clock finds their gaps.
_NUMBERING = {
    **dict.fromkeys(("CYTON", "SYNTHETIC", "FREEEEG", "IRONBCI", "NEUROPAWN"), (1, 256)),
    **dict.fromkeys(("MUSE_2", "MUSE_S"), (1, 65536)),
    "CYTON_DAISY": (2, 256),
    "GANGLION": (1, 100),
    "UNICORN": (1, 2**32),
    **dict.fromkeys(("CYTON_DAISY_WIFI", "GANGLION_WIFI", "MUSE_S_ATHENA"), None),
}


def import_brainflow() -> Any:
    try:
        import brainflow
    except ImportError as error:
        raise OSError(
            'This amplifier needs BrainFlow. Install it: pip install "edgebci[brainflow]"'
        ) from error
    brainflow.BoardShim.disable_board_logger()
    return brainflow


def board_ids() -> dict[str, int]:
    """BrainFlow's boards, by their names without `_BOARD`."""
    boards = import_brainflow().BoardIds
    return {
        each.name.replace("_BOARD", ""): each.value for each in boards if each != boards.NO_BOARD
    }


def describe_board(board: str) -> dict[str, Any]:
    """BrainFlow's description of a board, and under `rows` those that hold its signal."""
    description = import_brainflow().BoardShim.get_board_descr(board_ids()[board])
    rows = description.get("eeg_channels") or description.get("emg_channels", [])
    return description | {"rows": rows}


def encode(counters: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """One row of bytes for each row of `counts`."""
    header = np.tile(list(_HEADER), (len(counts), 1))
    words = counts.astype("<i4", order="C").view(np.uint8)
    return np.column_stack([header, counters % 256, words]).astype(np.uint8)


def unpack(frames: "array[int]", buffer: bytearray, job: "array[int]") -> int:
    """See packets.py. The job ends with the length of a packet."""
    head, tail, index, limit, _, length = job
    n = 0
    while n < limit and head + length + _LEAD <= tail:
        lead = _HEADER + bytes([buffer[head + _LEAD - 1] + 1 & 255])
        if not buffer.startswith(lead, head + length):
            break
        counts = array("i", buffer[head + _LEAD : head + length])
        frames[index : index + len(counts)] = counts
        head, index, n = head + length, index + len(counts), n + 1
    job[0] = head
    return n


class Parser(Packets):
    header = _HEADER
    steps = ((_START, b"", ""),)
    halt = _STOP
    trouble = "BrainFlow gives no samples. Check that the headset is on, charged and in range."

    def __init__(self, amplifier: Amplifier, markers: bool) -> None:
        length = _LEAD + 4 * amplifier["n_inputs"]
        super().__init__(amplifier, unpack, length, 1, [length])

    def _is_whole(self, at: int) -> bool:
        return True


class SampleCounter:
    """Numbers samples so that a loss shows. A board may put several under one packet number."""

    def __init__(self, board: str) -> None:
        family = max((name for name in _NUMBERING if board.startswith(name)), key=len, default="")
        self._numbering = _NUMBERING.get(family)
        self._number = self._n_alike = 0
        self._count = -1

    def place(self, number: int) -> int:
        """The next sample's place in the stream, or -1 if it is not to be trusted."""
        if self._numbering:
            step, period = self._numbering
            if number != self._number:
                n_skipped = max((number - self._number) % period // step - 1, 0)
                self._count += n_skipped * self._n_alike
                self._number, self._n_alike = number, 0
            elif step == 2 and self._n_alike:
                return -1  # a Daisy's half was lost, and BrainFlow repeats the one before
            self._n_alike += 1
        self._count += 1
        return self._count


class BrainFlowPort:
    """Has the methods of `SerialPort`. Only opening blocks, or raises (OSError).

    `path` is the serial port of a board that has one. A board that falls silent is connected to
    again, in the background.
    """

    def __init__(self, amplifier: Amplifier, path: str | None) -> None:
        self._brainflow = brainflow = import_brainflow()
        self._amplifier = amplifier
        board, connection = amplifier["board"], dict(amplifier["connection"])
        self.path = f"BrainFlow's {board.lower()}" + (f" on {path}" if path else "")
        self._source = str(connection.get("master_board", board))
        ids = board_ids()
        if board not in ids or self._source not in ids:
            raise OSError(f"This version of BrainFlow has no board {self._source}. Upgrade it.")
        self._description = describe_board(self._source)
        parameters = brainflow.BrainFlowInputParams()
        vars(parameters).update(connection, serial_port=path or "")
        if "master_board" in connection:
            parameters.master_board = ids[self._source]
        if board == PLAYBACK:
            parameters.file = path or parameters.file
            if not os.path.isfile(parameters.file):
                raise OSError(f"There is no file {parameters.file!r} to play. Name one with file=.")
        # When collected, a BoardShim would end any later session with the same board.
        shim = type("Shim", (brainflow.BoardShim,), {"__del__": lambda self: None})
        self._board = shim(ids[board], parameters)
        try:
            self._board.prepare_session()
        except brainflow.BrainFlowError as error:
            raise OSError(self._explain(error.exit_code, path)) from error
        self._lock = threading.Lock()  # BrainFlow would make a read wait for a connection
        self._arrived = bytearray()
        per_second = amplifier["rate"] * (_LEAD + 4 * amplifier["n_inputs"])
        self._most_bytes = math.inf if board == PLAYBACK else _BACKLOG_S * per_second
        self._counter = SampleCounter(self._source)
        self._is_streaming = self._is_wanted = False
        self._heard_at = 0.0

    def any(self) -> int:
        self._fetch()
        return len(self._arrived)

    def readinto(self, buffer: bytearray | memoryview, n: int = -1) -> int:
        n = min(len(buffer) if n < 0 else n, self.any())
        buffer[:n] = self._arrived[:n]
        del self._arrived[:n]
        return n

    def write(self, data: bytes) -> int:
        """The link repeats its start command for as long as the board is silent."""
        is_first, self._is_wanted = not self._is_wanted, data == _START
        is_lost = time.monotonic() - self._heard_at > _RECONNECT_S
        is_due = is_first or (is_lost and self._amplifier["board"] != PLAYBACK)
        if self._is_wanted and is_due and not self._lock.locked():
            threading.Thread(target=self._start, args=(not is_first,), daemon=True).start()
        return len(data)

    def close(self) -> None:
        self._is_wanted = False
        with self._lock:
            self._release()

    def _start(self, afresh: bool) -> None:
        with self._lock, suppress(self._brainflow.BrainFlowError):
            if afresh and self._is_wanted:
                self._release()
                self._board.prepare_session()
            if self._is_wanted:
                self._board.start_stream(round(60 * self._amplifier["rate"]))
                self._counter = SampleCounter(self._source)
                self._is_streaming, self._heard_at = True, time.monotonic()

    def _release(self) -> None:
        self._is_streaming = False
        with suppress(self._brainflow.BrainFlowError):
            self._board.release_session()

    def _fetch(self) -> None:
        if not self._lock.acquire(blocking=False):
            return
        try:
            if self._is_streaming and self._board.get_board_data_count():
                self._arrived += self._packets(self._board.get_board_data())
                self._heard_at = time.monotonic()
                if len(self._arrived) > self._most_bytes:
                    self._arrived.clear()  # as a serial port overflows: a gap, and no stale press
        except self._brainflow.BrainFlowError:
            self._is_streaming = False  # the link will find silence, and ask for a fresh start
        finally:
            self._lock.release()

    def _packets(self, rows: np.ndarray) -> bytes:
        numbers = np.nan_to_num(rows[self._description["package_num_channel"]]).tolist()
        places = np.array([self._counter.place(int(number)) for number in numbers])
        microvolts = rows[self._description["rows"]].T
        kept = (places >= 0) & np.isfinite(microvolts).all(axis=1)
        rail = self._amplifier["rail"]
        counts = np.rint(microvolts[kept] / self._amplifier["uv_per_count"]).clip(-rail - 1, rail)
        return encode(places[kept], counts).tobytes()

    def _explain(self, code: int, path: str | None) -> str:
        codes = self._brainflow.BrainFlowExitCodes
        if code == codes.INVALID_ARGUMENTS_ERROR:
            way_out = "Give the settings that BrainFlow's manual lists for it"
            way_out += "." if path else ", and its serial port, if it has one, with --port."
        elif code == codes.UNABLE_TO_OPEN_PORT_ERROR and path:
            way_out = "Check the port's name, that you may open it, and that nothing else has it."
        else:
            way_out = "Check that it is on and in range, and that no other program is using it."
        return f"{self.path} does not open ({codes(code).name}). {way_out}"
