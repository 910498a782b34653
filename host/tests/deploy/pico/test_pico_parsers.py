"""The parsers on the emulated RP2040, where words have 32 bits and the Cyton's is in assembly."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from edgebci.amplifiers.emulated import Emulator
from edgebci.amplifiers.specs import parse_amplifier
from edgebci.deploy.pico.compiler import compile_file
from edgebci.recordings import Event, Recording

SCRIPT = Path(__file__).parents[2] / "amplifiers" / "read_stream.py"


def damaged_stream(amplifier):
    """Full-scale noise with markers, every kind of header and stop byte, and flipped bits."""
    random = np.random.default_rng(5)
    size = 1.2 * amplifier["rail"] * amplifier["uv_per_count"]
    n_inputs = amplifier["n_inputs"]
    events = tuple(Event(at, 0, str(at % 5)) for at in range(0, 400, 7))
    signals = random.uniform(-size, size, (n_inputs, 400))
    recording = Recording(signals, amplifier["rate"], tuple(map(str, range(n_inputs))), events)
    emulator = Emulator(recording, amplifier, range(1, n_inputs + 1))
    emulator.write(b"START\n" if amplifier["name"] == "chords" else b"/4b", 0)
    emulator.read(0)  # the reply
    stream = np.frombuffer(emulator.read(10), np.uint8).copy()
    if amplifier["has_marker"]:
        packets = stream.reshape(-1, 33)
        n = len(packets)
        packets[:, 0] = random.choice([0xA0, 0x41, 0xA1], n, p=[0.8, 0.19, 0.01])
        packets[::3, 32] = random.choice(
            [0xBF, 0xC7, *list(range(0xC0, 0xC7)) * 4], len(packets[::3])
        )
        packets[::11, 27] = random.integers(256, size=len(packets[::11]))
        packets[::97, 1] ^= 0x80
    stream[random.integers(len(stream), size=20)] ^= 0x40
    return np.delete(stream, random.integers(len(stream), size=8)).tobytes()


@pytest.mark.parametrize("text", ["cyton", "daisy", "p2", "chords", "thinkgear"])
def test_the_pico_reads_what_the_workstation_reads_with_its_heap_locked(text, prompt):
    amplifier = parse_amplifier(text)
    stream = damaged_stream(amplifier)
    read = runpy.run_path(str(SCRIPT))["read"]
    prompt.write("wire", stream)
    prompt.write("read_stream.mpy", compile_file(SCRIPT, "armv6m"))
    prompt.run("from read_stream import read\nwire = open('wire', 'rb').read()")
    for largest, is_rough in [(2000, False), (900, True)]:
        expected = read(stream, amplifier, largest, is_rough)
        assert expected["frames"] > 100 and expected["gaps"] > 5
        assert prompt.value(f"read(wire, {amplifier}, {largest}, {is_rough})") == expected
    if amplifier["has_marker"]:
        prompt.run("from edgebci_device.amplifiers import cyton, cyton_thumb, cyton_viper")
        assert prompt.value("cyton.unpack is cyton_thumb.unpack")
        prompt.run("cyton.unpack = cyton_viper.unpack")
        assert prompt.value(f"read(wire, {amplifier}, 900, True)") == expected
