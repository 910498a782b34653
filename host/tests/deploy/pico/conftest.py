import os
import select
import threading
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache

import pytest

from edgebci.deploy.pico import deployment
from edgebci.deploy.pico.console import Console
from edgebci.deploy.pico.store import SLOTS_SOURCE
from edgebci.deploy.pins import pins_for
from edgebci.export.quantise import to_tables
from edgebci.hil.rp2040.emulator import EmulatedPico, EmulatedSerial
from edgebci.hil.rp2040.installation import FIRMWARE_VARIABLE
from edgebci.hil.targets.pico import EmulatorTarget
from edgebci.simulation import simulate_person
from edgebci.training.dataset import prepare
from edgebci.training.fitting import fit
from edgebci.training.recipe import load_recipe


@pytest.fixture(scope="session")
def firmware():
    if not os.environ.get(FIRMWARE_VARIABLE):
        pytest.skip(f"no Pico firmware: set {FIRMWARE_VARIABLE}")


@pytest.fixture(scope="session")
def thorough():
    return bool(os.environ.get("EDGEBCI_THOROUGH"))


@pytest.fixture(scope="session")
def person():
    return simulate_person(n_trials=24)


@pytest.fixture(scope="session")
def train(person):
    """A model that holds a pin from its first good window."""

    @cache
    def run(recipe="ar-burg", *overrides, **options):
        options = {"amplifier": "cyton"} | options
        overrides += ("frequencies=13,17",) * (recipe == "ssvep")
        dataset = prepare([person], load_recipe(recipe, overrides), **options)
        model = fit(dataset, range(len(dataset.trials)))
        return replace(model, controller={"threshold": 0, "release": 0})

    return run


@pytest.fixture(scope="session")
def deploy():
    def run(console, model, pins="left=14,right=15", tables=None, **options):
        pins, baud = pins_for(model.settings(), pins), model.amplifier["baud"]
        return deployment.deploy(console, tables or to_tables(model), pins, baud, **options)

    return run


@pytest.fixture(scope="session")
def deployed_flash(firmware, train, deploy):
    """The flash of a new Pico after `train()` has been deployed to it."""
    with EmulatedPico() as pico:
        pico.run(0.5)
        assert deploy(Console("emulator", EmulatedSerial(pico)), train())["runtime_installed"]
        return pico.flash()


@pytest.fixture
def pico(deployed_flash):
    """Running, with its watchdog armed."""
    with EmulatedPico(deployed_flash) as pico:
        pico.run(5, wake_on=["console"])
        assert pico.console[0][1].startswith(b'{"model":')
        yield pico


@pytest.fixture
def console(pico):
    return Console("emulator", EmulatedSerial(pico))


@pytest.fixture
def prompt(pico, console):
    """The Pico at its prompt, with the device package importable."""
    console.interrupt()
    console.clear()
    console.keep_watchdog()
    console.run(f"{SLOTS_SOURCE}\nimport vfs\nvfs.mount(Archive(runtime_path(read('a'))), '/lib')")
    return console


@pytest.fixture(scope="session")
def emulator_target(deployed_flash):
    target = EmulatorTarget()
    target.flash = deployed_flash
    return target


@pytest.fixture
def cables(pico):
    """The paths of two terminals: the running Pico's USB port, and an adapter on its UART."""
    with plugged_in(pico) as paths:
        yield paths


@contextmanager
def plugged_in(pico):
    tty = pytest.importorskip("tty")
    stop = threading.Event()

    def take(master):
        return os.read(master, 1 << 16) if select.select([master], [], [], 0)[0] else b""

    def give(master, data):
        while data and select.select([], [master], [], 0)[1]:
            data = data[os.write(master, data) :]

    def pump(usb, uart):
        """The Pico's clock never runs ahead of the wall's, and never jumps."""
        last = time.monotonic()
        while not stop.wait(0.001):
            pico.type(take(usb))
            pico.feed([(pico.now, take(uart))])
            last, step = time.monotonic(), min(time.monotonic() - last, 0.05)
            pico.run(step)
            give(usb, b"".join(data for _, data in pico.console))
            give(uart, bytes(pico.uart))
            pico.console.clear()
            pico.uart.clear()

    with ExitStack() as stack:
        masters, slaves = zip(os.openpty(), os.openpty(), strict=True)
        for descriptor in masters + slaves:
            stack.callback(os.close, descriptor)
        for master, slave in zip(masters, slaves, strict=True):
            os.set_blocking(master, False)
            tty.setraw(slave)
        thread = threading.Thread(target=pump, args=masters)
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        yield [os.ttyname(slave) for slave in slaves]
