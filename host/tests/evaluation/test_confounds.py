from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from statsmodels.sandbox.stats.runs import runstest_1samp

from edgebci.evaluation.confounds import _runs_p_value, check_confounds


def states(study):
    return {check.name: check.state for check in check_confounds(study, study.dataset)}


def with_eyes(recording, names, gaze):
    """Two more channels, which step apart while the person looks at each cue."""
    eyes = np.random.default_rng(0).normal(0, 10, (2, recording.n_times))
    for event in recording.events:
        side = gaze if event.name == "left" else -gaze
        eyes[:, event.sample + 30 : event.sample + event.length] += [[side], [-side]]
    signals = np.vstack([recording.signals, eyes])
    return replace(recording, signals=signals, channels=recording.channels + names)


def test_an_honest_recording_raises_no_warning(person, study):
    assert set(states(study(with_eyes(person(), ("F7", "F8"), 0))).values()) == {"clear"}
    assert states(study(person()))["Eyes"] == "not checked"


@pytest.mark.parametrize("names", [("F7", "F8"), ("EOG left", "EOG right")])
def test_gaze_matters_only_to_a_recipe_with_slow_potentials(person, study, names):
    recording = with_eyes(person(), names, 20)
    assert states(study(recording, amplifier="cyton"))["Eyes"] == "warning"
    assert states(study(recording, recipe="csp"))["Eyes"] == "clear"


def test_a_class_that_shows_before_its_cue(person, study):
    late = tuple(replace(event, sample=event.sample + 250) for event in person().events)
    assert (
        states(study(replace(person(), events=late), window="0:2"))["Before the cue"] == "warning"
    )


@pytest.mark.parametrize("block", [20, 5])
def test_classes_recorded_in_blocks(person, study, block):
    events = [replace(e, name="ab"[n // block % 2]) for n, e in enumerate(person().events)]
    assert states(study(replace(person(), events=tuple(events))))["Recording order"] == "warning"


def test_runs_test_matches_statsmodels():
    labels = np.repeat(np.random.default_rng(0).integers(2, size=14), 2)
    z, _ = runstest_1samp(labels, cutoff=0.5)
    assert _runs_p_value(labels) == pytest.approx(stats.norm.cdf(z))


@pytest.mark.parametrize("subject", ["S001", "S007"])
def test_the_eye_warning_reaches_the_terminal_on_physionet(data, cli, subject):
    files = [data / "physionet" / subject / f"{subject}R{run:02}.edf" for run in (4, 8, 12)]
    command = ["evaluate", *files, "--classes", "T1=left,T2=right", "--recipe"]
    assert "reading gaze" in cli(*command, "ar-burg").err
    rhythms = cli(*command, "csp")
    assert rhythms.status == 0
    assert "gaze" not in rhythms.err


def test_no_warning_on_graz(data, study):
    assert "warning" not in states(study(*sorted(data.glob("graz-2b/B04/*.edf")))).values()


def test_a_facial_switch_that_takes_turns_with_rest_is_not_suspect(person, study):
    recording = with_eyes(person(), ("Fp1", "Fp2"), 20)
    lefts = [event for event in recording.events if event.name == "left"]
    rests = [replace(e, sample=e.sample + e.length, length=150, name="rest") for e in lefts]
    events = tuple(sorted(lefts + rests, key=lambda event: event.sample))
    switch = study(replace(recording, events=events), recipe="facial", window="0:1.2")
    assert "warning" not in states(switch).values()
    assert states(study(recording, recipe="facial"))["Eyes"] == "warning"
