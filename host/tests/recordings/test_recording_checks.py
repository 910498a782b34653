"""Sense checks, names, resampling and writing."""

from dataclasses import replace

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from edgebci.errors import InputError
from edgebci.recordings import (
    Event,
    Recording,
    channel_kind,
    match_channels,
    match_event,
    plain_name,
    read_recording,
    resample,
    select_channels,
    write_edf,
)


@pytest.fixture
def read_changed(kit, truth, tmp_path):
    def read(changes, **options):
        np.savez(tmp_path / "a.npz", **kit.variables(replace(truth, **changes)))
        return read_recording(tmp_path / "a.npz", **options)

    return read


@pytest.mark.parametrize(("unit", "scale"), [("V", 1e6), ("mV", 1e3), ("nV", 1e-3)])
def test_a_wrong_unit_is_noticed_and_can_be_stated(unit, scale, read_changed, truth):
    changes = {"signals": truth.signals / scale}
    assert f"give --unit {unit}." in read_changed(changes).warnings[0]
    stated = read_changed(changes, unit=unit.lower())
    assert stated.warnings == ()
    assert_allclose(stated.signals, truth.signals)


def test_microvolts_that_a_file_calls_volts(kit, truth, tmp_path):
    kit.save_edf(tmp_path / "a.edf", truth, "V")
    assert (
        "too large for EEG. If its values are in uV"
        in read_recording(tmp_path / "a.edf").warnings[0]
    )
    assert_allclose(read_recording(tmp_path / "a.edf", unit="uV").signals, truth.signals, atol=0.01)


@pytest.mark.parametrize(
    "options",
    [{"unit": "ohm"}, {"channels": []}, *({"rate": rate} for rate in (0, -1, np.nan, np.inf))],
)
def test_impossible_options(options, read_changed):
    with pytest.raises(InputError):
        read_changed({}, **options)


def test_a_stated_rate_stands(read_changed):
    recording = read_changed({}, rate=100)
    assert recording.rate == 250
    assert "--rate 100 was not used" in recording.warnings[0]


def test_a_label_column_that_has_no_use(kit, truth, tmp_path):
    kit.save_edf(tmp_path / "a.edf", truth)
    recording = read_recording(tmp_path / "a.edf", label_column="hand")
    assert recording.events == truth.events
    assert "--label-column was not used" in recording.warnings[0]


def test_flat_and_railed_channels(read_changed, truth):
    signals = truth.signals.copy()
    signals[0], signals[1], signals[2, 200:300] = 0, -187500.02, 187500
    flat, railed = read_changed({"signals": signals}).warnings
    assert "1 flat channel" in flat and "C3." in flat
    assert "2 railed channels" in railed and "Cz, C4." in railed


def test_missing_values_are_cut_out(read_changed, truth):
    signals = truth.signals.copy()
    signals[0, 100:110], signals[1, 170], signals[3] = np.nan, np.inf, np.nan
    recording = read_changed({"signals": signals})
    assert (recording.n_times, recording.breaks) == (989, (100, 160))
    assert [event.sample for event in recording.events[:2]] == [60, 269]
    assert "most values of Pz" in recording.warnings[0] and "11 samples" in recording.warnings[1]
    assert read_changed({"signals": signals}, channels=["C4"]).n_times == 1000


def test_repeated_names(read_changed, truth):
    changes = {"channels": ("C3", "Cz", "c3", "Pz")}
    assert "called c3 #2" in read_changed(changes).warnings[0]
    assert_allclose(read_changed(changes, channels=["c3 #2", "C3"]).signals, truth.signals[[2, 0]])


def test_names_cannot_steer_a_terminal(read_changed):
    recording = read_changed({"channels": ("C3\x1b]0;x\a", "a\nb", "c", "d")})
    assert recording.channels[:2] == ("C3 ]0;x", "a b")


@pytest.mark.parametrize("name", ["c3", "C3..", "EEG C3-Ref", "eeg:C3", "EEG.C3", "C3-LE", " C3 "])
def test_spellings_of_an_electrode(name):
    assert plain_name(name) == "C3"
    assert match_channels([name], ["FC3", "C3", "C30"], "a") == [1]
    assert match_channels(["C3"], ["FC3", name, "C3-C4"], "a") == [1]


@pytest.mark.parametrize(
    ("wanted", "there"),
    [("T3", "T7"), ("C3", "EEG C3-A2"), ("ch1", "Channel 1"), ("EXG Channel 0", "Channel 1")],
)
def test_other_names_for_a_channel(wanted, there):
    assert match_channels([wanted], ["Channel 10", there], "a") == [1]


@pytest.mark.parametrize(
    ("wanted", "message"),
    [(["Oz"], "no channel 'Oz'.*C3-A1, C3-A2, Cz"), (["C3"], "any of"), (["Cz", "cz"], "twice")],
)
def test_channels_that_do_not_match(wanted, message):
    with pytest.raises(InputError, match=message):
        match_channels(wanted, ["C3-A1", "C3-A2", "Cz"], "a")


def test_kinds_of_channel():
    kinds = {
        "eeg": ["Fp1", "T3", "EEG 001", "Channel 2", "EXG Channel 0", "E12", "EEG Fpz-Cz", "A1"],
        "eog": ["eog:L", "HEOG", "EOG-left", "VEOGU", "LOC"],
        "other": ["ECG ECG1", "EMGright", "Right AUX", "SaO2 X9", "POL $A1", "AccX", "Timestamp"],
    }
    for kind, names in kinds.items():
        assert {name: channel_kind(name) for name in names} == dict.fromkeys(names, kind)


def test_matching_events():
    names = ["Stimulus/S 1", "Response/R 1", "TargetCode 2", "Left", "7"]
    wanted = ["Stimulus/S  1", "r1", "2", "left", "7.0"]
    assert [match_event(each, names, "a") for each in wanted] == names
    with pytest.raises(InputError, match="any of Stimulus/S 1, Response/R 1"):
        match_event("1", names, "a")
    with pytest.raises(InputError, match=r"no event 'right'.*Left"):
        match_event("right", names, "a")


def test_selecting_channels(truth):
    chosen = select_channels(replace(truth, inputs={"C3": 3, "Cz": 5}), ["pz", "c3"])
    assert (chosen.channels, chosen.inputs) == (("Pz", "C3"), {"C3": 3})
    assert_allclose(chosen.signals, truth.signals[[3, 0]])


@pytest.mark.parametrize(("old", "new"), [(160, 250), (256, 250), (1000, 125), (250, 173.61)])
def test_resampling_keeps_a_rhythm_on_a_large_offset(old, new):
    def wave(rate):
        return 60000 + 10 * np.sin(2 * np.pi * 11 * np.arange(int(4 * rate)) / rate)

    resampled = resample(Recording(wave(old)[None], old, ("C3",)), new)
    inner = slice(int(new / 2), int(3 * new))
    assert_allclose(resampled.signals[0, inner], wave(new)[inner], atol=0.02)


def test_resampling_removes_what_would_alias():
    tone = 100 * np.sin(2 * np.pi * 110 * np.arange(4000) / 1000)
    assert resample(Recording(tone[None], 1000, ("C3",)), 125).signals[0, 50:-50].std() < 0.1


@given(st.lists(st.integers(1, 60), min_size=1, max_size=5), st.sampled_from([50, 128, 250, 1000]))
def test_resampling_keeps_stretches_and_their_events_apart(lengths, rate):
    starts = np.cumsum([0, *lengths]).tolist()
    levels = np.repeat(1000.0 * np.arange(len(lengths)), lengths)
    events = tuple(Event(start, n, "x") for start, n in zip(starts, lengths, strict=False))
    resampled = resample(Recording(levels[None], 160, ("C3",), events, tuple(starts[1:-1])), rate)
    assert [(e.sample, e.sample + e.length) for e in resampled.events] == resampled.stretches()
    for number, (start, stop) in enumerate(resampled.stretches()):
        assert_allclose(resampled.signals[0, start:stop], 1000 * number, atol=1e-6)


@pytest.mark.parametrize("rate", [250.0, 173.61])
@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_writing_and_reading_back(suffix, rate, truth, tmp_path):
    events = (Event(3, 200, "Füße"), Event(900, 0, "仰卧"))
    signals = truth.signals[:, :937] + [[60000], [0], [0], [0]]
    signals[3] = 0
    written = Recording(signals, rate, truth.channels, events, (411,), inputs={"C4": 7})
    write_edf(path := tmp_path / f"a{suffix}", written)
    read = read_recording(path)
    assert (read.rate, read.events, read.breaks, read.inputs) == (rate, events, (411,), {"C4": 7})
    assert_allclose(read.signals, signals, atol=0.002)
    by_mne = mne.io.read_raw(path, verbose="error").get_data()[:, :937] * 1e6
    assert_allclose(by_mne, signals, atol=0.002)
    assert (edfio.read_bdf if suffix == ".bdf" else edfio.read_edf)(path).labels == truth.channels


def test_a_name_that_edf_cannot_hold(truth, tmp_path):
    with pytest.raises(InputError, match="Rename 'Stirn-ä'"):
        write_edf(tmp_path / "a.edf", replace(truth, channels=("Stirn-ä", "b", "c", "d")))
    assert not list(tmp_path.iterdir())
