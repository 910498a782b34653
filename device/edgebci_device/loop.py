"""The main loop of every device: serial bytes in; JSON lines and pin levels out."""

from edgebci_device.amplifiers import Link
from edgebci_device.controller import Controller
from edgebci_device.lines import Lines
from edgebci_device.outputs import FAST_BLINK, SLOW_BLINK, STEADY, TICKS, Outputs
from edgebci_device.portable import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from edgebci_device.boards import Board
    from edgebci_device.outputs.schema import Pins
    from edgebci_device.pooling import Pool
    from edgebci_device.schedule import Schedule

_STATUS_MS = const(1000)
_STALL_MS = const(1500)  # what has waited for so long is too old to act on
_EVENT_POLL_MS = const(15)  # an event may come at any time, and its window may be complete


class Loop:
    """Decodes for ever. On MicroPython it allocates nothing once it has been made."""

    def __init__(self, board: "Board", decoder: "Schedule", pins: "Pins") -> None:
        settings = decoder.settings
        self._board = board
        self._decoder = decoder
        self._outputs = Outputs(board, pins)
        self._lines = lines = Lines(board, decoder)
        n_classes, cued, ask = len(settings["classes"]), settings["controller"].get("cued"), None
        self._controller: Controller | Pool
        if cued:
            from edgebci_device import pooling

            self._controller = pooling.Pool(cued, n_classes, lines.answer)
            ask = self._controller.ask
        else:
            self._controller = Controller(settings["controller"], n_classes)
        timed, shown = pins.get("cue_every"), pins.get("cue") is not None
        self._cue = None
        if cued or timed or shown:
            from edgebci_device.outputs.cue import Cue

            self._cue = Cue(board, pins, lines, ask)
        self._trigger = None
        if (trigger := pins.get("trigger")) is not None:
            from edgebci_device.trigger import Trigger

            self._trigger = Trigger(board.port)
            board.watch(trigger, self._trigger.on_edge)
        markers = bool(cued or settings["locked"]) and not (timed or self._trigger)
        port = self._trigger or board.port
        self.link = Link(port, settings["amplifier"], markers, settings["inputs"])
        self._longest_ms = board.longest_sleep_ms
        self._sleeper: Any = self._trigger
        if markers and (shown or settings["locked"]):
            # Unless it is to be shown, a marker can wait in the port until its window ends.
            wait_ms = 0 if shown else int(1000 * decoder.delay / settings["rate"])
            if wait_ms < self._longest_ms and hasattr(port, "ring"):
                from edgebci_device.markers import Markers

                self._sleeper = Markers(port, self.link, decoder.n_inputs)  # type: ignore[arg-type]
            else:
                self._longest_ms = max(min(wait_ms, self._longest_ms), _EVENT_POLL_MS)
        if not (self._cue or self._trigger):  # spares two slow calls a turn
            self._wanted = decoder.wanted  # type: ignore[method-assign]
        self._reported = self._turned = 0
        self._state = ""
        self._triggered = self._late = False

    def run(self) -> None:
        try:
            while True:
                self.step()
        finally:
            self._outputs.close()
            if self._cue:
                self._cue.close()

    def step(self) -> None:
        """Decode one batch, and sleep until there is more to do."""
        board, decoder, link = self._board, self._decoder, self.link
        now, started = board.now_ms(), board.now_us()
        if (now - self._turned) & TICKS > _STALL_MS:
            self._late = True
            self._let_go()
        self._turned = now
        n = link.read(decoder.frames, decoder.filled, self._wanted(), now)
        if n:
            self._decode(n)
        elif self._trigger is not None and self._trigger.take():
            self._triggered = True
        if link.state == "streaming":
            blink = FAST_BLINK if decoder.fault else STEADY
        else:
            blink = SLOW_BLINK
            self._let_go()
        if link.state != self._state or (now - self._reported) & TICKS >= _STATUS_MS:
            self._state = link.state
            self._reported = now
            self._lines.status(link, self._controller.active)
        # Bytes went on arriving during the work. Whole milliseconds would miss the last packet.
        ms = min(link.wait_ms(self._wanted(), (board.now_us() - started) & TICKS), self._longest_ms)
        if ms:
            self._late = False
        later = board.now_ms()
        ms = self._outputs.tick(later, blink, ms)
        if self._cue:
            ms = self._cue.tick(later, ms)
        if self._sleeper:
            self._sleeper.sleep(board, ms)
        else:
            board.sleep_ms(ms)

    def _wanted(self) -> int:
        """How many frames may be read before there is work."""
        if self._triggered:
            return 1
        n = self._decoder.wanted()
        return self._cue.wanted(n) if self._cue else n

    def _decode(self, n: int) -> None:
        decoder, controller, link = self._decoder, self._controller, self.link
        if link.broken:
            self._let_go()
        marked = self._triggered or link.marker != 0
        if self._cue:
            marked = self._cue.advance(n, marked, self._late)
        decoder.advance(n, link.broken, marked, link.bridged)
        self._triggered = False
        while decoder.decide():
            trusted = not (decoder.fault or self._late)
            fired = controller.update(decoder.shares, decoder.sample, trusted)
            if not trusted:
                self._outputs.release()
            self._outputs.act(fired, controller.active, self._board.now_ms())
            self._lines.window(fired)

    def _let_go(self) -> None:
        self._controller.interrupt()
        self._outputs.release()
        self._triggered = False
