"""Files from other people's amplifiers and programs give the values that they are known to hold."""

from collections import Counter

import mne
import numpy as np
import pytest
import pyxdf
from numpy.testing import assert_allclose
from scipy.io import loadmat

from edgebci.recordings import channel_kind, read_recording

GUI = "openbci-gui/OpenBCI"
KNOWN = {
    "bci2000/eeg1_1.dat": (160, 64, 19696, {"StimulusCode 1": 8, "StimulusCode 2": 7}),
    "gdf/MI128.gdf": (128, 6, 49673, {"774": 20, "780": 20}),
    "gdf/test_1ch.gdf": (150, 1, 4500, {}),
    "bdf/test_bdf_stim_channel.bdf": (500, 3, 5000, {"1": 7, "2": 1, "4": 1}),
    "edf/MB0400FU.EDF": (200, 25, 5800, {"A1+A2 OFF": 1}),
    "edf/chtypes_edf.edf": (200, 42, 1000, {"onset": 1}),
    "edf/test_utf8_annotations.edf": (200, 11, 2000, {"仰卧": 1}),
    "brainvision/test_NO.vhdr": (5000, 65, 2238, {}),
    "eeglab/test_epochs_onefile.set": (50, 2, 32, {"S255": 2, "S 8": 1, "S 9": 1}),
    "xdf/clock_resets.xdf": (100, 8, 27815, {}),
    "xdf/minimal.xdf": (10, 3, 9, {"Hello": 2}),
    f"{GUI}-sampleData-1-blinks-jawClench-alpha.txt": (250, 8, 22490, {}),
    f"{GUI}_GUI-v6-blinks-jawClench-alpha.txt": (250, 8, 22490, {}),
    f"{GUI}-RAW-2019-03-30_14-39-21.txt": (250, 8, 9689, {}),
    "brainflow/cyton_nothing2.csv": (250, 8, 4975, {}),
}


@pytest.fixture
def formats(data):
    return data / "formats"


@pytest.mark.parametrize("name", KNOWN)
def test_inspect_gives_the_known_values(name, formats, cli):
    rate, n_channels, n_samples, events = KNOWN[name]
    shown = cli("inspect", formats / name, "--json").json
    assert (shown["rate"], len(shown["channels"]), shown["samples"]) == (
        rate,
        n_channels,
        n_samples,
    )
    assert shown["events"].items() >= events.items()


@pytest.mark.parametrize(("name", "std"), [("bci2000/eeg1_1.dat", 23.4), ("gdf/MI128.gdf", 12.9)])
def test_microvolts_where_mne_is_wrong(name, std, formats):
    assert read_recording(formats / name).signals[0].std() == pytest.approx(std, abs=0.05)


@pytest.mark.parametrize(
    "name", [name for name in KNOWN if name[:3] in ("edf", "bdf")] + ["brainvision/test_NO.vhdr"]
)
def test_samples_agree_with_mne(name, formats):
    recording = read_recording(formats / name)
    raw = mne.io.read_raw(formats / name, verbose="error")
    assert_allclose(recording.signals, raw.get_data(list(recording.channels)) * 1e6, atol=1e-3)


def test_epochs_agree_with_mne(formats):
    path = formats / "eeglab/test_epochs_onefile.set"
    epochs = mne.read_epochs_eeglab(path, verbose="error")
    assert_allclose(read_recording(path).signals, np.hstack(epochs.get_data()) * 1e6, atol=1e-4)


def test_markers_follow_a_clock_that_was_reset(formats):
    recording = read_recording(formats / "xdf/clock_resets.xdf")
    (markers, eeg), _ = pyxdf.load_xdf(formats / "xdf/clock_resets.xdf", dejitter_timestamps=False)
    assert len(recording.events) == 175
    assert_allclose(recording.signals, eeg["time_series"].T)
    placed = eeg["time_stamps"][[event.sample for event in recording.events]]
    assert_allclose(placed, markers["time_stamps"], atol=0.05)


def test_the_two_openbci_layouts_read_alike(formats):
    old, new = map(read_recording, formats.glob("openbci-gui/*blinks-jawClench-alpha.txt"))
    assert (old.channels, old.breaks, old.warnings) == (new.channels, (), ())
    assert np.array_equal(old.signals, new.signals)


def test_oddities_are_reported(formats):
    switched_off = read_recording(formats / f"{GUI}-RAW-2019-03-30_14-39-21.txt")
    assert "6 flat channels" in switched_off.warnings[0]
    assert read_recording(formats / "brainflow/cyton_nothing2.csv").breaks == (1,)
    kinds = map(channel_kind, read_recording(formats / "edf/chtypes_edf.edf").channels)
    assert Counter(kinds) == {"eeg": 27, "other": 15}


def test_muse_markers_are_instants(data):
    recording = read_recording(data / "muse-p300/run1.csv")
    assert (recording.rate, recording.breaks, recording.warnings) == (256, (), ())
    assert Counter((e.name, e.length) for e in recording.events) == {("1", 0): 165, ("2", 0): 32}


def test_a_logger_that_lost_and_repeated_rows(data):
    recording = read_recording(data / "jaw-blink/run3.csv", channels=["1", "8"])
    assert (recording.rate, recording.breaks) == (250, ())
    assert (
        "6,600 repeated rows" in recording.warnings[0] and "16% were lost" in recording.warnings[1]
    )
    assert Counter(event.name for event in recording.events) == {"Rest": 2, "Left": 8, "Right": 8}
    assert sum(event.length for event in recording.events) == recording.n_times


@pytest.mark.parametrize("part", ["train", "test"])
def test_keypress_sets(part, data):
    path = data / "keypress/sp1s_aa.mat"
    recording, arrays = read_recording(f"{path}:{part}", rate=100), loadmat(path)
    assert_allclose(recording.signals[:, 50:100], arrays[f"x_{part}"][:, :, 1].T)
    assert [int(event.name) for event in recording.events] == arrays[f"y_{part}"][0].tolist()
