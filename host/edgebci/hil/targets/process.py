"""The runtime as a process on the workstation, behind a pseudo-terminal, in simulated time."""

import json
import os
import subprocess
import sys
from collections import deque
from contextlib import ExitStack, closing, suppress
from io import BufferedReader
from pathlib import Path
from struct import pack, unpack
from tempfile import TemporaryDirectory, TemporaryFile
from threading import Event, Thread

from edgebci._interpreter import device_command, find_micropython
from edgebci.amplifiers.specs import refuse_on_microcontroller
from edgebci.errors import CheckError, InputError
from edgebci.hil.bench import Bench
from edgebci.hil.targets import Job, Trace
from edgebci.hil.targets.cable import Cable
from edgebci_device.harness.stepped import CANNOT_RUN, EDGE, SLEEP, STOP, WAKE

PICO_HEAP_BYTES = 232 * 1024
_HANG_SECONDS = 120
_PI_RUNTIME = "edgebci_device.harness.pi"


class PiTarget:
    """CPython with pyserial, onnxruntime and, where it is installed, gpiozero's mock pins."""

    suffix = ".onnx"
    simulated = True
    about = "the Pi's runtime on this workstation, in simulated time"
    removable = True  # whether its port vanishes when unplugged, as one on USB does

    def __init__(self, port: str | None = None, amp_port: str | None = None) -> None:
        if port or amp_port:
            raise InputError("--port and --amp-port are for --target board. Leave them out.")
        if sys.platform == "win32":
            raise InputError("This target needs a pseudo-terminal, which Windows lacks. Use WSL.")

    def command(self) -> tuple[list[str], dict[str, str]]:
        return [sys.executable, "-P", "-m", _PI_RUNTIME], dict(os.environ)

    def run(self, job: Job) -> Trace:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="edgebci-")))
            errors = stack.enter_context(TemporaryFile())
            cable = stack.enter_context(closing(Cable(self.removable)))
            (folder / f"model{self.suffix}").write_bytes(job.exported)
            # In a file, since MicroPython dies of an argument that is longer than 255 bytes.
            (folder / "pins.json").write_text(json.dumps(job.pins))
            command, environment = self.command()
            command += [f"model{self.suffix}", cable.path, "pins.json"]
            pipe = subprocess.PIPE
            process = subprocess.Popen(
                command, cwd=folder, env=environment, stdin=pipe, stdout=pipe, stderr=errors
            )
            stack.callback(_end, process)
            lockstep = _Lockstep(process, cable, job.bench)
            if not lockstep.run():
                errors.seek(0)
                words = errors.read().decode(errors="replace").strip().splitlines()
                reason = words[-1] if words else "it hung, or was killed"
                if process.returncode == CANNOT_RUN:
                    raise InputError(f"This target cannot run here: {reason.rstrip('.')}.")
                raise CheckError(f"The device stopped: {reason.rstrip('.')}.")
            return lockstep.trace


class MicroPythonTarget(PiTarget):
    """The real interpreter, with a Pico's heap. Where there is none, the same code on CPython."""

    suffix = ".ebt"
    removable = False

    @property
    def about(self) -> str:  # type: ignore[override]
        if find_micropython() is None:
            return "the integer runtime on CPython, since there is no MicroPython here"
        return "MicroPython on this workstation, in simulated time"

    def command(self) -> tuple[list[str], dict[str, str]]:
        if find_micropython() is None:
            return super().command()
        return device_command("edgebci_device.harness.unix", PICO_HEAP_BYTES)

    def run(self, job: Job) -> Trace:
        refuse_on_microcontroller(job.amplifier)
        return super().run(job)


class _Lockstep:
    """The rig's side of `harness/stepped.py`: each sleep of the device moves the bench on."""

    def __init__(self, process: subprocess.Popen[bytes], cable: Cable, bench: Bench) -> None:
        assert process.stdin and isinstance(process.stdout, BufferedReader)
        self._process, self._answers, self._console = process, process.stdin, process.stdout
        self._cable, self._bench = cable, bench
        self._pieces: deque[bytes] = deque()
        self._ms = 0
        self.trace = Trace()

    def run(self) -> bool:
        """False if the device ended before it was told to."""
        done = Event()
        Thread(target=self._kill_if_hung, args=(done,), daemon=True).start()
        try:
            while (ms := self._next_sleep()) is not None:
                if self._bench.finished(self._ms / 1000):
                    self._answer(STOP)
                    return self._next_sleep() is None and self._process.wait() == 0
                if not self._pieces:
                    self._advance(ms)
                self._answer(self._deliver())
        except BrokenPipeError:
            pass
        finally:
            done.set()
        self._process.wait()
        return False

    def _next_sleep(self) -> int | None:
        """Take the device's lines until it sleeps; return for how long, or None if it ended."""
        while (first := self._console.read(1)) and first != SLEEP:
            text = first + self._console.readline()
            try:
                line = json.loads(text)
            except ValueError:
                raise CheckError(f"The device printed a line that is not JSON: {text!r}.") from None
            if isinstance(line, list):
                kind, *change = line
                getattr(self.trace, kind).append((self._ms / 1000, *change))
            else:
                self.trace.lines.append((self._ms / 1000, line))
        word = self._console.read(4)
        return unpack("i", word)[0] if len(word) == 4 else None

    def _advance(self, ms: int) -> None:
        self._bench.write(self._cable.receive(), self._ms / 1000)
        emulator = self._bench.emulator
        # A device that means to sleep has read all that came before the cable was pulled.
        if ms:
            self._cable.plug(emulator.plugged)
        self._ms += max(ms, 1)
        self._pieces.extend(self._bench.read(self._ms / 1000))
        if emulator.plugged:
            self._cable.plug(True)

    def _deliver(self) -> int:
        """Send a piece. If the cable is full, the clock stands until the device has read it."""
        piece = self._pieces.popleft()
        if rest := piece[self._cable.send(piece) :]:
            self._pieces.appendleft(rest)
            self._ms += rest == piece  # it is not reading, so it must be waiting for the clock
            return WAKE
        return EDGE if self._pieces else WAKE

    def _answer(self, kind: int) -> None:
        self._answers.write(pack("ii", self._ms, kind))
        self._answers.flush()

    def _kill_if_hung(self, done: Event) -> None:
        before = -1
        while not done.wait(_HANG_SECONDS):
            if self._ms == before:
                self._process.kill()
            before = self._ms


def _end(process: subprocess.Popen[bytes]) -> None:
    with suppress(BrokenPipeError), process:
        process.kill()
