"""An event is one event, however a file or a user spells it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.io import savemat

import edgebci


def renamed(recording, rename):
    events = tuple(replace(event, name=rename(event.name)) for event in recording.events)
    return replace(recording, events=events)


@pytest.mark.parametrize("classes", [None, "left,right", "LEFT=left,RIGHT=right"])
def test_letter_case_in_one_file_changes_nothing(person, classes):
    first, second = person(0, n_trials=16), person(1, n_trials=8)
    plain, capitals = (
        edgebci.evaluate(first, "ar-burg", test=test, classes=classes)
        for test in (second, renamed(second, str.title))
    )
    assert capitals == plain
    assert capitals["trials"] == capitals["stream"]["cues"] == 8


def test_two_spellings_in_one_file_stay_two_events(person, dataset_of):
    recording = renamed(person(0, n_trials=16), {"left": "a", "right": "A"}.get)
    assert np.bincount([trial.label for trial in dataset_of(recording).trials]).tolist() == [8, 8]


@pytest.mark.filterwarnings("ignore")
def test_a_number_finds_the_event_that_its_file_has_named(person, tmp_path):
    recording = person(0, n_trials=16)
    variables = {
        "X": recording.signals[[2, 4]].T,
        "fs": 250,
        "trial": [event.sample + 1 for event in recording.events],
        "y": [1 + (event.name == "right") for event in recording.events],
    }
    savemat(tmp_path / "numbers.mat", variables)
    savemat(tmp_path / "names.mat", variables | {"classes": np.array(["up", "down"], object)})
    named = edgebci.read_recording(tmp_path / "names.mat")
    assert {event.name for event in named.events} == {"up", "down"}
    old, new = (
        edgebci.train(tmp_path / name, "arx", classes="1,2", window="0:0.8")
        for name in ("numbers.mat", "names.mat")
    )
    assert old.classes == new.classes == ("1", "2")
    assert len(old.decide(named).labels) == 16
    np.testing.assert_array_equal(old.decide(named).probabilities, new.decide(named).probabilities)
