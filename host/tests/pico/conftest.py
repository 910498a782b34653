import os
from pathlib import Path

import pytest

from edgebci.rig.pico.compiler import compile_runtime
from edgebci.rig.pico.console import Console
from edgebci.rig.pico.emulator import EmulatedPico, EmulatedSerial
from edgebci.rig.pico.toolkit import FIRMWARE_VARIABLE


@pytest.fixture(scope="session")
def firmware():
    if not os.environ.get(FIRMWARE_VARIABLE):
        pytest.skip(f"no Pico firmware: set {FIRMWARE_VARIABLE}")


@pytest.fixture(scope="session")
def library_flash(firmware):
    """A Pico's flash with the device package importable from the prompt."""
    files = compile_runtime("armv6m")
    with EmulatedPico() as pico:
        console = Console("emulator", EmulatedSerial(pico))
        pico.run(0.5)
        console.interrupt()
        for folder in sorted({Path(name).parent.as_posix() for name in files}):
            console.run(f"import os\nos.mkdir({folder!r})")
        for name, data in files.items():
            console.write(name, data)
        return pico.flash()


@pytest.fixture
def pico(library_flash):
    with EmulatedPico(library_flash) as pico:
        pico.run(0.5)
        yield pico


@pytest.fixture
def prompt(pico):
    console = Console("emulator", EmulatedSerial(pico))
    console.interrupt()
    return console
