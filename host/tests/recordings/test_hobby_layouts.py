"""Files as hobbyists' tools save them: nothing is invented, and each guess is said."""

import gzip
import json
import pickle
import tempfile
import zipfile
from dataclasses import replace

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat, wavfile

from edgebci.errors import InputError
from edgebci.recordings import Event, read_recording
from edgebci.training.recipe import load_recipe

ROWS = np.arange(1000)


@pytest.fixture
def read(tmp_path):
    def run(lines, name="a.csv", delimiter=",", **options):
        rows = (line if isinstance(line, str) else delimiter.join(map(str, line)) for line in lines)
        (tmp_path / name).write_text("\n".join(rows) + "\n")
        return read_recording(tmp_path / name, **options)

    return run


def said(recording):
    return " ".join(recording.warnings)


def noise(n_times, n_channels, size=12.0):
    return np.random.default_rng(0).normal(0, size, (n_times, n_channels))


def test_an_archive_brings_the_files_beside_its_recording(kit, truth, tmp_path, monkeypatch):
    kit.save_brainvision(tmp_path / "a.vhdr", truth)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for suffix in ("vhdr", "vmrk", "eeg"):
            archive.write(tmp_path / f"a.{suffix}", f"day 1/a.{suffix}")
        archive.writestr("__MACOSX/day 1/._a.vhdr", "x")
        archive.writestr("../a.txt", "x")
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert read_recording(tmp_path / "a.zip").events == truth.events
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("name", ["zipped.zip", "packed.csv.gz", "book.xlsx"])
def test_the_limit_on_unpacked_size(name, kit, truth, tmp_path, monkeypatch):
    kit.SAVERS[name](tmp_path / name, truth)
    monkeypatch.setattr("edgebci.recordings.contents.MAX_UNPACKED_BYTES", 20_000)
    with pytest.raises(InputError, match="would unpack to"):
        read_recording(tmp_path / name)


def test_the_longest_sheet_is_read_and_the_others_are_named(kit, truth, tmp_path):
    rows = kit.table_rows(truth)
    kit.save_workbook(path := tmp_path / "a.xlsx", {"first": rows[:101], "second": rows})
    assert f"Name another as {path}:first" in said(read_recording(path))
    assert read_recording(f"{path}:first").n_times == 100


def test_a_stray_cell_that_would_fill_the_memory(kit, tmp_path):
    kit.save_workbook(
        tmp_path / "a.xlsx", {"S": [["1"]]}, '<row><c r="XFD1048576"><v>1</v></c></row>'
    )
    with pytest.raises(InputError, match="would unpack to"):
        read_recording(tmp_path / "a.xlsx")


def test_a_spikerbox(tmp_path):
    wavfile.write(path := tmp_path / "a.wav", 10000, (samples := noise(20000, 2, 300).astype("i2")))
    (tmp_path / "a-events.txt").write_text("# Marker ID,\tTime (in s)\r\n2,\t0.5\r\n1,\t1.25\r\n")
    recording = read_recording(path)
    assert (recording.rate, recording.events) == (
        10000,
        (Event(5000, 0, "2"), Event(12500, 0, "1")),
    )
    assert "counts" in said(recording)
    scaled = read_recording(path, unit="0.5uV")
    assert_allclose(scaled.signals, samples.T / 2)
    assert scaled.warnings == ()


@pytest.mark.parametrize("shape", [(2, 500), (500, 2), (500,)])
def test_a_bare_array(shape, tmp_path):
    np.save(tmp_path / "a.npy", noise(1000, 1)[: np.prod(shape)].reshape(shape))
    recording = read_recording(tmp_path / "a.npy", rate=128)
    assert recording.signals.shape == (len(shape), 500)
    assert "shorter axis" in said(recording)


@pytest.mark.parametrize(
    ("name", "data", "kind"),
    [
        ("a.dat", pickle.dumps([1.0] * 9), "pickle.*numpy.save"),
        ("a.edf", b"version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS"),
        ("a.csv", b"\n<!DOCTYPE html>\n1,2\n", "web page"),
        ("a.txt", b'[{"t": 1, "eeg": 2},\n{"t": 2, "eeg": 3}]', "JSON"),
        ("a.h5.gz", gzip.compress(b"\x89HDF\r\n", mtime=0), "HDF5"),
        ("a.ov", b"\x01\x02", "openvibe-convert"),
    ],
)
def test_a_file_that_is_not_read_is_named(name, data, kind, tmp_path):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=kind):
        read_recording(tmp_path / name)


@pytest.mark.parametrize("names", [("C3", "Cz", "C4"), ("4", "9", "12")])
def test_openvibe_csv(names, read):
    events = {128: ["768:786", "1.0:1.0", "0:0"], 260: ["769", "2.0", "1.5"]}
    rows = [
        [n / 128, n // 32, *row, *events.get(n, ["", "", ""])]
        for n, row in enumerate(noise(600, 3))
    ]
    recording = read([["Time:128Hz", "Epoch", *names, "Event Id,Event Date,Event Duration"], *rows])
    assert (recording.rate, recording.channels, recording.warnings) == (128, names, ())
    assert recording.events == (Event(128, 0, "768"), Event(128, 0, "786"), Event(256, 192, "769"))


@pytest.mark.parametrize("start", [12, 700, 1500])
def test_a_column_of_markers_that_starts_late(start, read):
    rows = [
        [n / 256, *row, *[2 * (n == 1600)] * (n >= start)] for n, row in enumerate(noise(2000, 2))
    ]
    recording = read(["timestamps,TP9,AF7", *rows])
    assert (recording.channels, recording.n_times) == (("TP9", "AF7"), 2000)
    assert (recording.events, recording.breaks) == ((Event(1600, 0, "2"),), ())


def test_lines_that_are_left_out_are_counted(read):
    rows = noise(1000, 3).tolist()
    rows[700] += [1.5, 2.5]
    assert "1 line of" in (text := said(read(["C3,Cz,C4", *rows], rate=250))) and "line 702" in text


@pytest.mark.parametrize("blank", ["", "nan"])
def test_the_rows_of_other_sensors_are_no_gaps(blank, read):
    rows = []
    for n, (a, b, other) in enumerate(noise(1500, 3)):
        rows += [[n / 256 + 1e-3, blank, blank, blank, other, blank]] * (n % 5 == 0)
        rows += [[n / 256 + 2e-3, blank, blank, blank, blank, other]] * (n % 4 == 0)
        rows.append([n / 256, a, b, "nan", blank, blank])
    recording = read(["timestamps,eeg_1,eeg_2,eeg_5,acc_1,ppg_1", *rows])
    assert (recording.channels, recording.n_times) == (("eeg_1", "eeg_2"), 1500)
    assert (recording.rate, recording.breaks, recording.warnings) == (256, (), ())


def test_a_log_of_osc_messages(read):
    rows = []
    for n, row in enumerate(noise(600, 4)):
        rows += [[f"{1.6e9 + n / 220:.6f}", "/muse/acc", 1.5, 2.5, 3.5]] * (n % 4 == 0)
        rows.append([f"{1.6e9 + n / 220:.6f}", "/muse/eeg", *row])
    recording = read(rows, delimiter=", ")
    assert (recording.rate, recording.signals.shape, recording.breaks) == (220, (4, 600), ())


@pytest.mark.parametrize(
    "preamble",
    [
        "@RELATION x\n@attribute AF3 numeric\n@ATTRIBUTE 'O1' REAL\n@ATTRIBUTE shut {0,1}\n\n@DATA",
        "title:x, recorded:21.11.17 16.17.43, sampling:128, subject:, labels:AF3 O1 MARKER, chan:3",
    ],
)
def test_names_above_the_table(preamble, read):
    rows = [[*row, n // 500] for n, row in enumerate(noise(1000, 2))]
    recording = read([preamble, *rows], rate=128 if "@" in preamble else None)
    assert (recording.rate, recording.channels, recording.warnings) == (128, ("AF3", "O1"), ())
    assert recording.events[-1] == Event(500, 500, "1")


def test_a_bitalino(read):
    columns = ["nSeq", "I1", "I2", "O1", "O2", "A4", "A5"]
    header = {"00:01": {"sampling rate": 1000, "sensor": ["EEG", "ECGBIT"], "column": columns}}
    rows = [[n % 16, 1, 0, 0, 0, *row, ""] for n, row in enumerate(noise(1000, 2, 1).astype(int))]
    titles = ["# OpenSignals Text File Format", f"# {json.dumps(header)}", "# EndOfHeader"]
    recording = read([*titles, *rows], delimiter="\t")
    assert (recording.rate, recording.channels) == (1000, ("A4", "ECG A5"))
    assert (recording.n_times, recording.breaks, recording.events) == (1000, (), ())
    assert "counts" in said(recording)


def test_one_row_that_is_equal_by_chance_is_kept(read):
    rows = (noise(1000, 4, 30) * 2).round() / 2
    rows[500] = rows[495]
    assert read(rows, rate=256).n_times == 1000


def test_a_counter_says_how_many_rows_are_missing(read):
    kept = np.delete(ROWS, [100, 101, *range(500, 758)])
    rows = [[n % 256, n / 250, value] for n, (value,) in zip(kept, noise(740, 1), strict=True)]
    recording = read(["counter,time,C3", *rows])
    assert (recording.breaks, recording.missing) == ((100, 498), {100: 2})


def test_a_rate_from_uneven_stamps_is_called_a_guess(read):
    rows = [[1.6e9 + n // 8 * 0.04, value] for n, (value,) in enumerate(noise(4000, 1))]
    assert "200 Hz, is a guess" in said(read(["Time,C3", *rows]))
    assert "20% were lost" in said(read(["Time,C3", *rows], rate=250))


def test_an_epoc_without_headings(read):
    rows = [
        [n % 129, *(4200 + row[:14]), *(1600 + row[14:]).astype(int), n // 4 / 32, 0, 0]
        for n, row in enumerate(noise(1000, 16))
    ]
    recording = read(rows, delimiter=" ")
    assert (recording.rate, len(recording.channels), recording.events) == (128, 14, ())
    assert "has no headings" in said(recording)


@pytest.mark.parametrize("motion", [[], [214, 9561, 904]])
def test_an_enobio(motion, read, tmp_path):
    counts = noise(1000, 8, 12000).astype(int)
    rows = [[*row, *motion, 3 * (n == 7), 1600000000000 + 2 * n] for n, row in enumerate(counts)]
    assert_allclose(read(rows, "a.easy", "\t").signals, counts.T / 1000)
    (tmp_path / "a.info").write_text("Number of EEG channels: 8\nEEG montage:\n\tChannel 1: Cz\n")
    recording = read(rows, "a.easy", "\t")
    assert (recording.channels[:2], recording.events) == (("Cz", "Channel 2"), (Event(7, 0, "3"),))


def test_a_neurosky_log(read):
    attention = np.random.default_rng(0).integers(1, 100, 8)
    rows = [
        [f"{1.6e9 + n / 512:.3f}", (n + n // 512 * 4) % 100, raw, attention[n // 512], 0]
        for n, (raw,) in enumerate(noise(4096, 1, 40).astype(int))
    ]
    recording = read(rows, delimiter=" ")
    assert (recording.rate, len(recording.channels)) == (512, 1)
    assert (recording.events, recording.breaks) == ((), ())
    assert len(read(rows, delimiter=" ", label_column="4").events) == 8


@pytest.mark.parametrize("form", ["{}", "{},{}", "a:{} b:{}"])
def test_the_serial_monitor(form, read):
    counts = noise(2000, 2).astype(int) + 512
    lines = [f"12:00:{n // 8 / 32:06.3f} -> {form.format(*row)}" for n, row in enumerate(counts)]
    recording = read(lines, rate=256)
    assert_allclose(recording.signals, counts.T[: form.count("{}")])
    assert recording.events == ()


def test_a_cytons_sd_card(read):
    counts = noise(600, 8, 500).astype(int)
    rows = [
        [f"{n % 256:02X}", *(f"{c & 0xFFFFFF:06X}" for c in row)] for n, row in enumerate(counts)
    ]
    rows[3] += ["0010", "FF80", "1F00"]
    start = ["%START AT", "00001C70"]
    recording = read([*start, *rows[:512], "%STOP AT", "000025BD", *start, *rows[512:], "\0" * 99])
    assert_allclose(recording.signals, counts.T * 0.02235174, atol=1e-3)
    assert (recording.rate, recording.breaks) == (250, (512,))


def test_one_row_a_second_is_too_slow(cli, read, tmp_path):
    rows = [[f"2020-01-01 12:00:{n:02}.0{n:02}", *row] for n, row in enumerate(noise(60, 2))]
    assert "far too low" in said(read(["TimeStamp,RAW_TP9,RAW_AF7", *rows]))
    refused = cli("evaluate", tmp_path / "a.csv", "--recipe", "imagery")
    assert refused.status == 2 and "full rate" in refused.err


def test_no_advice_is_to_delete_headings(read):
    with pytest.raises(InputError, match="save each as a file"):
        read(["C3,C4", *noise(50, 2), "O1,O2", *noise(200, 2)], rate=250)


def test_a_floating_trigger_input(tmp_path):
    signals = [
        edfio.EdfSignal(row, 125, label=name, physical_dimension="uV")
        for name, row in zip(("C3", "Trigger"), noise(1000, 2).T, strict=True)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(1, None, "left")]).write(tmp_path / "a.edf")
    recording = read_recording(tmp_path / "a.edf")
    assert recording.events == (Event(125, 0, "left"),)
    assert "Trigger changes at" in said(recording)


def test_bdf_headers_with_slips(kit, truth, tmp_path):
    kit.save_bdf(path := tmp_path / "a.bdf", truth)
    data = path.read_bytes()
    path.write_bytes(b"BIOSEMIX" + data[8:236] + b"5".ljust(8) + data[244:])
    recording = read_recording(path)
    assert_allclose(recording.signals, truth.signals, atol=0.002)
    assert "cut off 1 s before" in said(recording)


def test_markers_on_another_clock(kit, truth, tmp_path):
    kit.save_xdf(tmp_path / "a.xdf", truth, behind=-1.6e9)
    assert "the clocks differ" in said(read_recording(tmp_path / "a.xdf"))


def test_openvibe_in_matlab(cli, truth, tmp_path):
    stims = [[1.0, 768, 0], [2.0, 769, 0.5]]
    arrays = {"samples": truth.signals.T, "samplingFreq": 250, "stims": stims, "gyro": ROWS[:9]}
    savemat(tmp_path / "a.mat", arrays)
    assert read_recording(tmp_path / "a.mat").events == (
        Event(250, 0, "768"),
        Event(500, 125, "769"),
    )
    assert "Not used: gyro." in cli("inspect", tmp_path / "a.mat").out


@pytest.mark.parametrize("labels", [[1, -1, np.nan], [2, 1, np.nan]])
def test_the_bci_competitions(labels, truth, tmp_path):
    nfo = {"fs": 100, "classes": np.array(["left", "foot"], object)}
    counts = (truth.signals.T * 10).round().astype("i2")
    savemat(
        tmp_path / "a.mat", {"cnt": counts, "mrk": {"pos": [11, 21, 31], "y": labels}, "nfo": nfo}
    )
    recording = read_recording(tmp_path / "a.mat")
    assert_allclose(recording.signals, truth.signals, atol=0.051)
    assert recording.events == (Event(10, 0, "foot"), Event(20, 0, "left"))
    assert "1 trial without a label" in said(recording)


def test_every_run_of_a_bnci_file(truth, tmp_path):
    classes = np.array(["left hand", "feet"], object)
    run = {"X": truth.signals.T, "fs": 250, "trial": [101, 501], "y": [2, 1], "classes": classes}
    first = run | {"X": truth.signals.T[:300], "trial": [], "y": []}
    savemat(tmp_path / "a.mat", {"data": np.array([first, run])})
    recording = read_recording(tmp_path / "a.mat")
    assert (recording.n_times, recording.breaks) == (1300, (300,))
    assert recording.events == (Event(400, 0, "feet"), Event(800, 0, "left hand"))


def test_events_beside_a_recording_that_cannot_be_used(kit, truth, tmp_path):
    kit.save_edf(tmp_path / "a.edf", replace(truth, events=()))
    (tmp_path / "a_markers.csv").write_text("when,what\n1,left\n")
    assert "a_markers.csv was not used" in said(read_recording(tmp_path / "a.edf"))


def test_a_recipe_in_a_japanese_code_page(tmp_path):
    (tmp_path / "a.toml").write_text('about = "表"\nfeatures = "burg"\n', "cp932")
    with pytest.raises(InputError, match="not in the encoding UTF-8"):
        load_recipe(tmp_path / "a.toml")
