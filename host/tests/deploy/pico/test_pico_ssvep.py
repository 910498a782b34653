"""From a Pico's own lights, through a simulated person who looks at them, to its keys."""

import warnings

import numpy as np

from edgebci import Event, Recording, train
from edgebci.amplifiers.emulated import Emulator
from edgebci.hil.rp2040.emulator import CLOCK_HZ, EmulatedPico
from edgebci.hil.targets.pico import EmulatorConsole
from edgebci.simulation import follow_cues, simulate_person

OUTPUTS = {"lights": "8.57Hz=12,13Hz=14,21Hz=10", "keys": "21Hz=left,13Hz=enter,8.57Hz=right"}
# The label beside each pin's light. The person looks at two of them, for these seconds.
LABELS = {10: "left", 12: "right", 14: "enter"}
LOOKS = {12: (3, 6), 10: (8, 11)}
SECONDS = 14


def looking(model, hertz_on):
    """The person knows nothing of the model's classes, and sees only how fast a pin flickers."""
    events = [
        Event(round(start * model.rate), round((stop - start) * model.rate), f"{hertz_on[pin]:f}Hz")
        for pin, (start, stop) in LOOKS.items()
    ]
    names, n_times = [event.name for event in events], round(SECONDS * model.rate)
    generator = np.random.default_rng(1)
    signals = follow_cues(names, events, n_times, model.channels, model.rate, generator)
    return Recording(signals, model.rate, model.channels)


def test_looking_at_a_light_presses_its_key(deployed_flash, deploy):
    calibration = simulate_person(classes=("rest", "8.57Hz", "13Hz", "21Hz"), n_trials=32)
    with warnings.catch_warnings(action="ignore"):  # that the rest is short
        model = train(calibration, "ssvep", amplifier="cyton")
    with EmulatedPico(deployed_flash) as pico:
        pico.run(1)
        deploy(EmulatorConsole(pico), model, pins=None, outputs=OUTPUTS)
        pico.run(0.5)
        person = looking(model, {pin: pico.flicker(pin)[-1][1] for pin in LABELS})
        amplifier = Emulator(person, model.amplifier, model.inputs)
        start, cycles = pico.now, pico.cycles
        while pico.now < start + SECONDS:
            amplifier.write(bytes(pico.uart), pico.now)
            pico.uart.clear()
            pico.feed([(pico.now, amplifier.read(pico.now))])
            pico.run(0.05)
        load = (pico.cycles - cycles) / (SECONDS * CLOCK_HZ)
        began = pico.now - amplifier.packets_sent / model.rate  # after the handshake

    assert [key[1:] for key in pico.keys] == [(LABELS[p], down) for p in LOOKS for down in (1, 0)]
    for (at, _, _), (first, last) in zip(pico.keys[::2], LOOKS.values(), strict=True):
        assert first < at - began < last + 1
    assert len(model.channels) == 8 and load <= 0.15
