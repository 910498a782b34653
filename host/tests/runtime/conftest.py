"""A model that holds a pin whenever it decodes, and runtimes as real processes on a real clock."""

import json
import math
import subprocess
import warnings
from contextlib import ExitStack, suppress
from dataclasses import replace

import pytest

from edgebci.api import train
from edgebci.recordings import select_channels
from edgebci.rig.emulation import Emulator, serve
from edgebci.simulation import simulate_person


@pytest.fixture(scope="session")
def model():
    with warnings.catch_warnings(action="ignore"):  # about the threshold, which is replaced
        trained = train(simulate_person(n_trials=20), "ar-burg")
    return replace(trained, controller={"threshold": 0, "release": 0})


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.ebci"
    model.save(path)
    return path


@pytest.fixture(scope="session")
def recording(model):
    return replace(select_channels(simulate_person(seed=1, n_trials=4), model.channels), events=())


@pytest.fixture
def amplifier(model, recording):
    """Starts an emulated Cyton on a pseudo-terminal. Returns the emulator and the port."""
    with ExitStack() as stack:

        def start(played=recording, speed=math.inf, **options):
            emulator = Emulator(played, model.amplifier, model.inputs, speed=speed, **options)
            return emulator, stack.enter_context(serve(emulator)).path

        yield start


class Runtime(subprocess.Popen):
    def read_until(self, wanted):
        """Its lines, up to the first that `wanted` accepts."""
        lines = []
        for text in self.stdout:
            lines.append(json.loads(text))
            if wanted(lines[-1]):
                return lines
        raise AssertionError(self.stderr.read())


@pytest.fixture
def start():
    started = []

    def run(*command, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(Runtime([str(part) for part in command], **pipes | options))
        return started[-1]

    yield run
    for process in started:
        with suppress(BrokenPipeError), process:
            process.kill()
