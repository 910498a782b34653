"""Habits of real boards, taken from their makers' source code, that a handshake must allow for."""

import numpy as np
import pytest

from edgebci.amplifiers import specs
from edgebci.amplifiers.emulated.cyton import Cyton
from edgebci.amplifiers.emulated.simulated_port import SimulatedPort
from edgebci.amplifiers.specs import parse_amplifier
from edgebci.errors import InputError

MEGA = "chords,board=MEGA-2560-R3"


@pytest.mark.parametrize(
    ("text", "faults"),
    [
        (MEGA, []),
        (MEGA, ["unplug"]),
        ("chords", ["old-firmware"]),
        ("chords", ["old-firmware", "left-streaming"]),
        ("cyton,gain=12,rate=500", []),
        ("daisy,gain=12,rate=250", []),
        ("cyton,gain=12", ["missed-polls", "left-streaming"]),
        ("chords,board=ESP32-S3", []),
    ],
)
def test_the_board_starts_in_time_and_with_its_settings(text, faults, emulate, listen):
    emulator = emulate(text, 1, faults=faults)
    got = listen(emulator, patience=25)
    got.check(emulator.expected)
    assert got.states[1][0] < 4.5
    assert "unplug" in faults or not any(t and "No packets" not in t for t in got.troubles)


def test_a_mega_that_is_disturbed_while_it_boots_is_left_alone_for_long_enough(emulate, listen):
    emulator = emulate(MEGA, 1)
    emulator.write(b"?", 0.1)
    listen(emulator, patience=15).check(emulator.expected)


@pytest.mark.parametrize(("text", "rate"), [("cyton", b"~6"), ("cyton,rate=500", b"~5")])
def test_the_rate_is_always_set_and_before_the_reset(text, rate, emulate, reader):
    """It outlasts a reset, and firmware 2 would leave the channel of that digit switched off."""
    port, sent = SimulatedPort(emulate(text, 1)), []
    write = port.write
    port.write = lambda command: (sent.append(command), write(command))
    got = reader(port, parse_amplifier(text))
    while b"b" not in sent:
        got.poll(port.clock())
        assert not got.link.trouble
        port.sleep(0.02)
    assert sent[:4] == [b"s", rate, b"v", b"c"]


@pytest.mark.parametrize(
    ("text", "radio"), [("cyton,baud=230400", True), ("daisy,baud=230400", False)]
)
def test_packets_of_57_bytes_give_their_cause_and_no_samples(
    text, radio, emulate, listen, monkeypatch
):
    monkeypatch.setattr(Cyton, "radio_is_open", radio)
    emulator = emulate(text, 3)
    got = listen(emulator, patience=5)
    assert 57 * emulator.amplifier["n_inputs"] // 8 == np.diff(emulator.ends)[0]
    assert not got.flat and any("endSerial0" in trouble for trouble in got.troubles)


def test_what_cannot_be_wired_to_a_pico_as_it_comes_is_said():
    with pytest.raises(InputError, match="200000 baud"):
        specs.refuse_on_microcontroller(parse_amplifier("daisy,baud=230400"))
    texts = ["cyton", "chords", "chords,board=ESP32-S3", "chords,board=UNO-R3", "p2"]
    assert [len(specs.sketch_warnings(parse_amplifier(t))) for t in texts] == [1, 1, 1, 0, 0]
