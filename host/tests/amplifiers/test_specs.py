import json

import pytest

from edgebci.amplifiers.inputs import assign_inputs, check_inputs, name_inputs
from edgebci.amplifiers.specs import CHORDS_BOARDS, amplifier_text, parse_amplifier
from edgebci.errors import InputError

TEXTS = [
    "cyton",
    "daisy,gain=12",
    "cyton,rate=250.33",
    "cyton,rate=500,baud=921600",
    "p2,rate=250,baud=115200,scale=0.25",
    "chords,board=NPG-LITE,channels=6",
    "thinkgear",
    *(f"chords,board={board}" for board in list(CHORDS_BOARDS)[1:]),
]


@pytest.mark.parametrize("text", TEXTS)
def test_an_amplifier_survives_json_and_is_named_as_it_was_given(text):
    assert amplifier_text(json.loads(json.dumps(parse_amplifier(text)))) == text


def test_scales_are_the_makers():
    assert parse_amplifier("cyton")["uv_per_count"] == pytest.approx(0.022352, abs=1e-6)
    assert parse_amplifier(" Daisy , GAIN = 1 ,")["uv_per_count"] == pytest.approx(0.536442)


def test_the_baud_rises_with_the_rate():
    assert parse_amplifier("cyton,rate=500")["baud"] == 230400


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ganglion", "cyton, daisy, p2, chords, thinkgear"),
        ("", "There is no amplifier"),
        ("cyton,gain=5", "1, 2, 4, 6, 8, 12, 24"),
        ("cyton,gain", "no gain ''"),
        ("cyton,gain=1,gain=2", "twice"),
        ("p2,gain=2", "baud, rate, scale"),
        ("cyton,rate=500,baud=115200", "at least 165000 baud"),
        ("chords,board=uno", "UNO-R4"),
        *((f"p2,{key}={v}", "must be a number") for key in ("rate", "baud", "scale")
          for v in ("nan", "inf", "0", "-1", "x")),
    ],
)  # fmt: skip
def test_bad_amplifiers(text, words):
    with pytest.raises(InputError, match=words):
        parse_amplifier(text)


@pytest.mark.parametrize(
    ("known", "text", "inputs"),
    [
        ({}, None, (1, 2, 3)),
        ({"C3..": 5, "Cz": 1, "Oz": 2}, None, (5, 1, 2)),
        ({"C3..": 5}, "c3=7, C4=1", (7, 2, 1)),
        ({}, "8,1,4", (8, 1, 4)),
    ],
)
def test_inputs(known, text, inputs):
    assert assign_inputs(["C3..", "Cz", "C4"], known, text) == inputs


@pytest.mark.parametrize("text", ["", "1", "0,1", "C3=-1", "C3=x", "C3=1,2", "C3=1,C4=1", "Oz=1"])
def test_bad_inputs(text):
    with pytest.raises(InputError, match="--inputs"):
        assign_inputs(["C3", "C4"], {}, text)


def test_channels_must_fit_the_amplifier():
    with pytest.raises(InputError, match="2 channels do not fit thinkgear"):
        check_inputs(parse_amplifier("thinkgear"), ["C3", "C4"], [1, 2])
    with pytest.raises(InputError, match="'C4' is on input 9"):
        check_inputs(parse_amplifier("cyton"), ["C3", "C4"], [1, 9])


def test_naming_the_inputs_of_a_new_recording():
    p2 = parse_amplifier("p2")
    assert name_inputs(p2, None, None) == {f"Channel {n}": n for n in range(1, 7)}
    assert name_inputs(p2, None, "Fp1=2,Fp2=5") == {"Fp1": 2, "Fp2": 5}
    assert name_inputs(p2, None, "2,5") == {"Channel 2": 2, "Channel 5": 5}
    assert name_inputs(p2, "C3, C4", "C4=1") == {"C3": 2, "C4": 1}
