"""Every format gives the same recording, and each one's own traps are avoided."""

import shutil
import struct
from dataclasses import replace

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from edgebci.errors import InputError
from edgebci.recordings import Event, channel_kind, channel_names, read_recording


def marks(recording):
    return [(event.sample, event.name.split()[-1]) for event in recording.events]


def test_every_format_gives_the_recording(saved, truth):
    recording = read_recording(saved)
    assert recording.rate == truth.rate
    assert_allclose(recording.signals[:4], truth.signals, atol=0.002)
    assert marks(recording) == marks(truth)
    assert recording.breaks == ()
    if saved.stem != "brainflow":  # four of a Cyton's eight channels are off
        assert recording.warnings == ()
    if saved.stem not in ("brainflow", "openbci", "hdf5"):
        assert recording.channels == truth.channels


def test_channels_come_in_the_order_asked(saved, truth):
    names = channel_names(saved)
    recording = read_recording(saved, channels=[names[2].lower(), names[0]])
    assert recording.channels == (names[2], names[0])
    assert_allclose(recording.signals, truth.signals[[2, 0]], atol=0.002)


@pytest.mark.parametrize("name", ["one.gdf", "two.gdf", "vision.vhdr", "inside.set", "outside.set"])
def test_mne_reads_our_test_files_alike(name, kit, truth, tmp_path):
    kit.SAVERS[name](tmp_path / name, truth)
    raw = mne.io.read_raw(tmp_path / name, verbose="error")
    assert_allclose(raw.get_data() * 1e6, truth.signals, atol=0.002)
    onsets = (raw.annotations.onset * truth.rate).round()
    assert onsets[onsets > 0].tolist() == [event.sample for event in truth.events]


def test_the_contents_decide_the_format(kit, truth, tmp_path):
    kit.save_gdf(tmp_path / "misnamed.edf", truth)
    assert_allclose(read_recording(tmp_path / "misnamed.edf").signals, truth.signals, atol=1e-9)


@pytest.mark.parametrize(
    ("unit", "scale"),
    [(b"mV", 1e3), (b"V", 1e6), (b"UV", 1), (b"\xb5V", 1), (b"\xc2\xb5V", 1), (b"\x83\xcaV", 1)],
)
def test_edf_units(unit, scale, kit, truth, tmp_path):
    path = tmp_path / "a.edf"
    kit.save_edf(path, truth, "unit", scale)
    path.write_bytes(path.read_bytes().replace(b"unit", unit.ljust(4)))
    assert_allclose(read_recording(path).signals, truth.signals, atol=0.01)


def test_edf_with_a_pause(kit, truth, tmp_path):
    path = tmp_path / "a.edf"
    later = [Event(100, 0, "before"), Event(625, 0, "during"), Event(1300, 0, "after")]
    kit.save_edf(path, replace(truth, events=later))
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(
        data.replace(b"+3\x14\x14", b"+6\x14\x14").replace(b"+2\x14\x14", b"+5\x14\x14")
    )
    recording = read_recording(path)
    assert recording.breaks == (500,)
    assert marks(recording) == [(100, "before"), (550, "after")]
    assert "1 event in the gaps" in recording.warnings[0]


def test_a_continuous_edf_with_rough_stamps_has_no_pause(kit, truth, tmp_path):
    path = tmp_path / "a.edf"
    kit.save_edf(path, truth)
    path.write_bytes(path.read_bytes().replace(b"+2\x14\x14", b"+1\x14\x14"))
    recording = read_recording(path)
    assert (recording.breaks, recording.events) == ((), truth.events)


def test_edf_text_in_a_legacy_code_page(kit, truth, tmp_path):
    path = tmp_path / "a.edf"
    kit.save_edf(path, replace(truth, events=[Event(5, 0, "Fu__e")]))
    path.write_bytes(path.read_bytes().replace(b"Fu__e", "Füßen".encode("cp1252")))
    recording = read_recording(path)
    assert recording.events[0].name == "Füßen"
    assert "cp1252" in recording.warnings[0]


@pytest.mark.parametrize("count", [b"-1", b"0 "])
def test_edf_whose_recorder_never_wrote_the_count(count, kit, truth, tmp_path):
    path = tmp_path / "a.edf"
    kit.save_edf(path, truth)
    data = path.read_bytes()
    path.write_bytes(data[:236] + count + data[238:-10])
    assert read_recording(path).n_times == 750


def test_edf_with_a_slower_channel_a_counter_and_a_marker(truth, tmp_path):
    wave = 50 * np.sin(2 * np.pi * 2 * np.arange(1000) / 250)
    marker = np.zeros(200)
    marker[[20, 90]] = 3, 7
    edfio.Edf(
        [
            edfio.EdfSignal(np.arange(1000.0) % 128, 250, label="COUNTER"),
            edfio.EdfSignal(truth.signals[0], 250, label="C3", physical_dimension="uV"),
            edfio.EdfSignal(wave[::5], 50, label="EOG", physical_dimension="uV"),
            edfio.EdfSignal(marker, 50, label="MARKER"),
        ]
    ).write(tmp_path / "a.edf")
    recording = read_recording(tmp_path / "a.edf")
    assert (recording.channels, recording.rate) == (("C3", "EOG"), 250)
    assert_allclose(recording.signals[1, 100:-100], wave[100:-100], atol=0.1)
    assert marks(recording) == [(100, "3"), (450, "7")]
    assert "EOG had another rate" in recording.warnings[0]


def test_new_gdf_with_a_third_header_and_event_ends(kit, truth, tmp_path):
    table = [(11, 769), (111, 0x8000 + 769), (501, 0x7FFE)]
    signals = truth.signals.copy()
    signals[:, 490:500] = -300
    kit.save_gdf(tmp_path / "a.gdf", replace(truth, signals=signals), "2.51", table, bytes(256))
    recording = read_recording(tmp_path / "a.gdf")
    assert (recording.rate, recording.n_times, recording.breaks) == (250, 990, (490,))
    assert recording.events == (Event(10, 100, "769"),)


def test_bci2000_speller_flashes_are_targets_or_not(kit, truth, tmp_path):
    flashes = np.repeat(np.tile([0, 3, 0, 9], 25), 10)
    states = {"StimulusCode": flashes, "StimulusType": (flashes == 9) * 1}
    kit.save_bci2000(tmp_path / "a.dat", truth, "0.01", states)
    recording = read_recording(tmp_path / "a.dat")
    assert_allclose(recording.signals, truth.signals, atol=1e-9)
    assert recording.events[:2] == (
        Event(10, 10, "StimulusType 0"),
        Event(30, 10, "StimulusType 1"),
    )
    chosen = read_recording(tmp_path / "a.dat", label_column="stimuluscode")
    assert chosen.events[1] == Event(30, 10, "StimulusCode 9")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_brainvision_saved_again_and_renamed(encoding, kit, truth, tmp_path):
    kit.save_brainvision(tmp_path / "old.vhdr", truth, "VECTORIZED")
    for suffix in (".vhdr", ".vmrk"):
        text = (tmp_path / "old").with_suffix(suffix).read_text(encoding="utf-8")
        text += "Mk99=New Segment,,401,1,0\n" * (suffix == ".vmrk")
        (tmp_path / "old").with_suffix(suffix).unlink()
        (tmp_path / "new").with_suffix(suffix).write_text(text, encoding, newline="\r\n")
    shutil.move(tmp_path / "old.eeg", tmp_path / "new.eeg")
    recording = read_recording(tmp_path / "new.vhdr")
    assert_allclose(recording.signals, truth.signals, atol=1e-4)
    assert (recording.events, recording.breaks) == (truth.events, (400,))


def test_brainvision_in_ascii(kit, truth, tmp_path):
    path = tmp_path / "a.vhdr"
    kit.save_brainvision(path, truth)
    text = path.read_text("utf-8").replace("BINARY", "ASCII")
    path.write_text(text + "[ASCII Infos]\nDecimalSymbol=.\nSkipLines=1\n", "utf-8")
    np.savetxt(tmp_path / "a.eeg", truth.signals.T * 100, "%.1f", header="C3 Cz C4 Pz")
    assert_allclose(read_recording(path).signals, truth.signals, atol=1e-4)


def test_brainvision_without_its_samples_or_big_endian(kit, truth, tmp_path):
    path = tmp_path / "a.vhdr"
    kit.save_brainvision(path, truth)
    path.write_text(path.read_text("utf-8") + "UseBigEndianOrder=YES\n", "utf-8")
    with pytest.raises(InputError, match="big-endian"):
        read_recording(path)
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(InputError, match=r"needs a\.eeg beside it"):
        read_recording(path)


def test_eeglab_boundary_is_a_break(kit, truth, tmp_path):
    kit.save_eeglab(
        tmp_path / "a.set", truth, events=[("boundary", 300.5, 90.0), (7.0, 401.0, 25.0)]
    )
    recording = read_recording(tmp_path / "a.set")
    assert (recording.breaks, recording.events) == ((300,), (Event(400, 25, "7"),))


def test_eeglab_epochs_are_named_after_the_event_at_zero(kit, truth, tmp_path):
    events = [("press", 20.0, 0.0), ("left", 51.0, 0.0), ("right", 551.0, 0.0), ("x", 700.0, 0.0)]
    fields = {"pnts": 500.0, "trials": 2.0, "xmin": -0.2}
    kit.save_eeglab(tmp_path / "a.set", truth, inside=False, events=events, **fields)
    recording = read_recording(tmp_path / "a.set")
    assert recording.events == (Event(50, 450, "left"), Event(550, 450, "right"))
    assert recording.breaks == (500,)
    assert_allclose(recording.signals, truth.signals, atol=1e-4)


def test_xdf_with_jitter_and_a_gap(kit, truth, tmp_path):
    stamps = 500 + np.arange(1000) / 250 + np.random.default_rng(0).normal(0, 0.004, 1000)
    stamps[600:] += 1.5
    kit.save_xdf(tmp_path / "a.xdf", truth, stamps)
    recording = read_recording(tmp_path / "a.xdf")
    assert (recording.rate, recording.breaks) == (250, (600,))
    assert_allclose([e.sample for e in recording.events], [e.sample for e in truth.events], atol=3)


def test_xdf_with_two_amplifiers_asks_which(kit, truth, tmp_path):
    kit.save_xdf(tmp_path / "a.xdf", truth, twin=True)
    with pytest.raises(InputError, match=r"Amp .*Twin .*after a colon"):
        read_recording(tmp_path / "a.xdf")
    assert read_recording(f"{tmp_path}/a.xdf:twin").events == truth.events


def test_xdf_from_a_recorder_that_crashed(kit, truth, tmp_path):
    path = tmp_path / "a.xdf"
    kit.save_xdf(path, truth)
    path.write_bytes(path.read_bytes()[:-5])
    recording = read_recording(path)
    assert_allclose(recording.signals, truth.signals[:, :900])
    assert "cut off" in recording.warnings[0]


def test_mne_raw_with_types_a_trigger_and_a_seam(kit, truth):
    info = mne.create_info(["C3", "EXG1", "MEG 1", "STI 014"], 250, ["eeg", "eog", "mag", "stim"])
    raw = mne.io.RawArray([*truth.signals[:3] / 1e6, kit.codes_of(truth)], info, verbose="error")
    raw.info["bads"] = ["C3"]
    before = raw.get_data()
    recording = read_recording(mne.concatenate_raws([raw.copy(), raw.copy()]))
    assert [channel_kind(name) for name in recording.channels] == ["eeg", "eog"]
    assert (recording.events[:8], recording.breaks) == (truth.events, (1000,))
    assert "marks C3 as bad" in recording.warnings[0]
    assert_allclose(read_recording(raw, channels=["exg1"]).signals[0], truth.signals[1])
    assert np.array_equal(raw.get_data(), before)


@pytest.mark.parametrize("through_a_file", [False, True])
def test_mne_epochs(through_a_file, kit, truth, tmp_path):
    raw = kit.as_raw(truth)
    source = mne.Epochs(raw, tmin=-0.1, tmax=0.296, baseline=None, verbose="error")
    if through_a_file:
        source.save(source := tmp_path / "any name.fif", verbose="error")
    recording = read_recording(source)
    assert recording.events[:2] == (Event(25, 75, "1"), Event(125, 75, "2"))
    assert recording.breaks == tuple(range(100, 800, 100))
    assert_allclose(recording.signals[:, 100:200], truth.signals[:, 145:245], atol=1e-4)


def test_fif_whose_tags_run_in_a_circle(kit, truth, tmp_path):
    path = tmp_path / "a_raw.fif"
    kit.as_raw(truth).save(path, verbose="error")
    data = bytearray(path.read_bytes())
    struct.pack_into(">i", data, 36 + 12, 36)
    path.write_bytes(data)
    with pytest.raises(InputError, match="circle"):
        read_recording(path)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.mkdir(), "is a folder"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: path.write_bytes(bytes(range(256)) * 9), "a binary file"),
        (lambda path: path.write_text("Dear reader,\nhello.\n"), "text, and no table"),
    ],
)
def test_what_is_no_recording(make, message, tmp_path):
    make(tmp_path / "thing")
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "thing")
