# mypy: disable-error-code="attr-defined"
"""What `deploy` and `hil` run on a board to try a model and to measure it."""

import gc
import json
from array import array
from time import sleep_ms, ticks_diff, ticks_ms, ticks_us

import micropython

from edgebci_device.boards.pico import Pico
from edgebci_device.loop import Loop
from edgebci_device.portable import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable

    from edgebci_device.fixed.decoder import Decoder


def examine(decoder: "Decoder") -> dict:
    """Run the known-answer test. Then time one more decision, on the noise that it leaves."""
    from edgebci_device.fixed import selftest

    passes = selftest.passes(decoder)
    for _ in range(2):
        frames = total_us = 0
        decided = False
        while not decided:
            n = decoder.wanted()
            start = ticks_us()
            decoder.advance(n, False, True)
            decided = decoder.decide()
            last_us = ticks_diff(ticks_us(), start)
            frames += n
            total_us += last_us
    settings = decoder.settings
    return {
        "passes": passes,
        "decision_ms": last_us // 1000,
        "load": 0 if settings["locked"] else total_us * settings["rate"] / frames / 1e6,
        "model": {key: settings[key] for key in ("id", "classes", "channels")},
    }


def rehearse(decoder: "Decoder", slot: dict) -> None:
    """Claim the pins and the memory that decoding needs, and give them back."""
    board = Pico(slot["wiring"])
    try:
        Loop(board, decoder, slot["pins"])
    finally:
        board.close()


def run(decoder: "Decoder", slot: dict, watched: bool) -> None:
    """Decode until Ctrl-C with the heap locked, so that any allocation is an error."""
    board = Pico(slot["wiring"])
    try:
        loop = Loop(board, decoder, slot["pins"])
        gc.collect()
        report = {"heap_bytes": gc.mem_alloc()}
        if watched:
            witness = Witness(board)
            loop = Loop(witness, decoder, slot["pins"])
        print(json.dumps(report))
        before = gc.mem_alloc()
        micropython.heap_lock()
        try:
            loop.run()
        except KeyboardInterrupt:
            pass
        finally:
            micropython.heap_unlock()
        growth = gc.mem_alloc() - before
    finally:
        board.close()
    print()
    print(json.dumps(dict(witness.report() if watched else {}, heap_growth=growth)))


class Witness:
    """A board that notes its own sleep and pins, where no emulator can."""

    def __init__(self, board: Pico) -> None:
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

        def switch(level: int) -> None:
            if level != output() and self._n_edges < len(self._edges):  # type: ignore[call-arg]
                self._edges[self._n_edges] = self._elapsed_ms() << 6 | index << 1 | level
                self._n_edges += 1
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
