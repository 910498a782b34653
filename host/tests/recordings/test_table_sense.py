"""Which columns are EEG, and what the time stamps and counters say about the rows."""

from dataclasses import replace

import numpy as np
import pytest
from brainflow.board_shim import BoardIds, BoardShim
from brainflow.data_filter import DataFilter
from numpy.testing import assert_allclose

from edgebci.errors import InputError
from edgebci.recordings import Event, read_recording

ROWS = np.arange(1000)


@pytest.fixture
def read(tmp_path):
    """Read a table of the given columns, whose names are left out if they start with `_`."""

    def run(columns, **options):
        cells = [np.asarray(values).tolist() for values in columns.values()]
        lines = [",".join(map(str, row)) for row in zip(*cells, strict=True)]
        heading = [",".join(columns)] * (not next(iter(columns)).startswith("_"))
        (tmp_path / "a.csv").write_text("\n".join(heading + lines) + "\n")
        return read_recording(tmp_path / "a.csv", **options)

    return run


@pytest.fixture
def eeg(truth):
    return dict(zip(truth.channels, truth.signals, strict=True))


def at(columns, rows):
    return {name: np.asarray(values)[rows] for name, values in columns.items()}


def test_nothing_else_is_taken_for_eeg(read, eeg):
    noise = np.random.default_rng(0).normal(size=1000).round(3)
    names = ["AccX", "accel_y", "Gyro Z", "x", "y", "Battery", "CQ.C3", "Alpha_TP9"]
    unknown = {"k": ROWS % 256, "when": 1.7e9 + ROWS / 250, "eyeDetection": ROWS // 999}
    recording = read(unknown | eeg | dict.fromkeys(names, noise))
    assert (recording.channels, recording.rate) == (tuple(eeg), 250)


def test_a_table_without_headings(read, eeg, truth):
    motion = np.random.default_rng(0).normal(0.3, 0.1, (3, 1000)).round(3)
    values = [ROWS % 256, ROWS * 4, *truth.signals * 3, ROWS * 0, *motion, ROWS // 400]
    recording = read({f"_{number}": column for number, column in enumerate(values)})
    assert (len(recording.channels), recording.rate) == (5, 250)
    assert recording.events[:2] == (Event(0, 400, "0"), Event(400, 400, "1"))


def test_a_table_with_a_row_for_each_channel_is_refused(kit, truth, tmp_path):
    rows = [[name, *map(str, row)] for name, row in zip(truth.channels, truth.signals, strict=True)]
    with pytest.raises(InputError, match="a column for each channel"):
        read_recording(kit.save_rows(tmp_path / "a.csv", rows), rate=250)


def test_openbci_text_without_its_titles(read, truth):
    clock = [f"14:40:{row / 250:06.3f}" for row in ROWS]
    values = [ROWS % 256, *truth.signals, *np.zeros((3, 1000)), clock]
    recording = read({f"_{number}": column for number, column in enumerate(values)})
    assert_allclose(recording.signals, truth.signals)


def test_numbers_as_headings(read, truth):
    recording = read({"time": ROWS / 250, "1": truth.signals[0], "2": truth.signals[1]})
    assert (recording.channels, recording.n_times) == (("1", "2"), 1000)


def test_one_column_with_decimal_commas(tmp_path):
    (tmp_path / "a.csv").write_text("EEG\n1,25\n-3,5\n7\n2,75\n")
    assert read_recording(tmp_path / "a.csv", rate=250).signals.tolist() == [[1.25, -3.5, 7, 2.75]]


@pytest.mark.parametrize("board", ["CYTON", "CYTON_DAISY", "GANGLION", "SYNTHETIC", "FREEEEG32"])
@pytest.mark.parametrize("heading", ["", "numbers", "names"])
def test_brainflow_boards(board, heading, tmp_path):
    described = BoardShim.get_board_descr(BoardIds[f"{board}_BOARD"])
    rate, channels = described["sampling_rate"], described["eeg_channels"]
    data = np.zeros((described["num_rows"], 300))
    data[described["package_num_channel"]] = ROWS[:300] * (1 + (board == "CYTON_DAISY")) % 256
    data[channels] = np.random.default_rng(0).normal(0, 20, (len(channels), 300))
    data[described.get("accel_channels", [])] = np.random.default_rng(0).random(300)
    data[described.get("other_channels", [])[:1]] = 0xC0
    data[described["timestamp_channel"]] = 1.7e9 + ROWS[:300] // 10 * 10 / rate
    data[described["marker_channel"], 77] = 3
    path = tmp_path / "a.csv"
    DataFilter.write_file(data, str(path), "w")
    if heading:
        cells = [("" if heading == "numbers" else "col") + str(n) for n in range(len(data))]
        path.write_text("\t".join(cells) + "\n" + path.read_text())
    recording = read_recording(path)
    assert (recording.rate, recording.events, recording.warnings) == (
        rate,
        (Event(77, 0, "3"),),
        (),
    )
    assert_allclose(recording.signals, data[channels], atol=1e-6)


@pytest.mark.parametrize("n_channels", [4, 8, 16])
@pytest.mark.parametrize("version", [2, 4, 5])
def test_openbci_layouts_without_headings(version, n_channels, kit, truth, tmp_path):
    signals = np.tile(truth.signals, (4, 1))[:n_channels, :300]
    rows = [["%OpenBCI Raw EEG Data"], ["%"], ["%Sample Rate = 250.0 Hz"]]
    rows += [[f"%Number of channels = {n_channels}"]] * (version > 2)
    for number, values in enumerate(signals.T):
        row = [str(number % 256), *map(str, values), "0.04", "0.42", "0.0"]
        clock, unix = f"23:59:{number * 0.004:06.3f}", str(1557936053329 + 4 * number)
        rows.append(row + {2: [clock], 4: [clock, unix], 5: ["192.0"] * 7 + [unix, clock]}[version])
    if version == 5:
        rows.insert(4, ["0"] * len(rows[-1]))
    recording = read_recording(kit.save_rows(tmp_path / "a.txt", rows, ", "))
    assert (recording.rate, recording.breaks, recording.warnings) == (250, (), ())
    assert_allclose(recording.signals, signals)
    assert recording.inputs["Channel 4"] == 4
    european = [[cell.replace(".", ",") for cell in row] for row in rows]
    assert_allclose(
        read_recording(kit.save_rows(tmp_path / "a.txt", european, ", ")).signals, signals
    )


def test_events_on_rows_of_their_own(kit, truth, tmp_path):
    rows = [row[:-1] for row in kit.table_rows(truth)]
    rows[0] = ["TimeStamp", "RAW_TP9", "RAW_AF7", "RAW_AF8", "RAW_TP10", "Elements"]
    rows.insert(501, [rows[500][0], "", "", "", "", "/Marker/1"])
    recording = read_recording(kit.save_rows(tmp_path / "a.csv", rows), channels=["TP9"])
    assert (recording.events, recording.breaks) == ((Event(500, 0, "/Marker/1"),), ())
    assert_allclose(recording.signals[0], truth.signals[0])


def test_the_label_column_can_be_chosen(read, eeg):
    columns = eeg | {
        "note": ["ok"] * 999 + ["end"],
        "Label": ROWS // 500,
        "hand": ROWS // 250 % 2 + 5,
    }
    recording = read(columns, rate=250)
    assert [event.name for event in recording.events] == ["0", "1"]
    assert "To use note, hand instead" in recording.warnings[0]
    assert [event.name for event in read(columns, rate=250, label_column="HAND").events] == [
        *"5656"
    ]
    with pytest.raises(InputError, match=r"no label column 'foot'.*Label, hand"):
        read(columns, rate=250, label_column="foot")


def test_epochs_as_mne_exports_them(kit, truth, read):
    import mne

    epochs = mne.Epochs(kit.as_raw(truth), tmin=-0.1, tmax=0.296, baseline=None, verbose="error")
    frame = epochs["1"].load_data().to_data_frame()
    from_table, direct = read(dict(frame.items())), read_recording(epochs["1"])
    assert (from_table.events, from_table.breaks) == (direct.events, direct.breaks)
    assert (from_table.rate, from_table.warnings) == (250, ())


@pytest.mark.parametrize(
    ("name", "stamps", "rate"),
    [
        ("time", ROWS / 128, 128),
        ("time", (ROWS / 0.256).round(), 256),
        ("time", (1.7e12 + ROWS / 0.512).round(), 512),
        ("Time (ms)", ROWS, 1000),
        ("micros", ROWS * 2500, 400),
        ("t", ROWS / 173.61, 173.61),
        (
            "Date",
            [
                f"2024-03-01 {(23 + n // 500) % 24}:{59 * (n < 500):02}:{(58 + n / 250) % 60:06.3f}"
                for n in ROWS
            ],
            250,
        ),
    ],
)
def test_the_rate_comes_from_the_stamps(name, stamps, rate, read, eeg):
    recording = read({name: stamps} | eeg)
    assert (recording.rate, recording.breaks, recording.warnings) == (rate, (), ())


@pytest.mark.parametrize("stamps", [{}, {"time": ROWS}, {"time": 1.7e9 + ROWS // 250}])
def test_a_rate_that_cannot_be_told_is_asked_for(stamps, read, eeg):
    with pytest.raises(InputError, match="--rate"):
        read(stamps | eeg)
    recording = read(stamps | eeg, rate=250)
    assert (recording.breaks, recording.warnings) == ((), ())


def test_a_rate_that_the_stamps_contradict(read, eeg):
    recording = read({"time": ROWS / 500} | eeg, rate=250)
    assert "give --rate 500" in recording.warnings[0]


@pytest.mark.parametrize("witness", [{"time": ROWS / 250}, {"counter": ROWS % 256}])
def test_each_lost_row_is_a_break(witness, read, eeg):
    recording = read(at(witness | eeg, np.delete(ROWS, [100, 255, 256, 700])), rate=250)
    assert recording.breaks == (100, 254, 697)
    assert "3 gaps" in recording.warnings[0]


def test_a_ganglions_counter_has_a_cycle_of_its_own(read, eeg):
    counter = np.tile([0, *np.repeat(np.arange(101, 201), 2)], 5)[:1000]
    recording = read(at({"Sample Index": counter} | eeg, np.delete(ROWS, [51, 52])), rate=200)
    assert recording.breaks == (51,)


@pytest.mark.parametrize("idle", ["", "-1", "none"])
def test_zero_is_a_class_where_something_else_is_idle(idle, read, eeg):
    marker = [idle] * 1000
    marker[100:105], marker[500:505] = "0" * 5, "1" * 5
    assert read(eeg | {"Marker": marker}, rate=250).events == (
        Event(100, 0, "0"),
        Event(500, 0, "1"),
    )


def test_only_the_sample_rate_is_taken_from_the_titles(tmp_path):
    titles = "Baud rate: 115200\nSampling frequency (Hz): 200\nC3,C4\n"
    (tmp_path / "a.csv").write_text(titles + "1.5,2.5\n-3.5,4.5\n" * 3)
    assert read_recording(tmp_path / "a.csv").rate == 200


def test_a_loss_of_256_rows_shows_in_the_stamps(read, eeg):
    columns = {"counter": ROWS % 256, "time": 1.7e9 + ROWS // 8 * 8 / 250} | eeg
    assert read(at(columns, np.delete(ROWS, ROWS[400:656])), rate=250).breaks == (400,)


def test_rows_that_arrive_in_lumps_are_not_lost(read, eeg):
    stamps = 1.7e9 + ROWS // 125 * 0.5 + ROWS % 125 * 2e-5
    recording = read({"time": stamps} | eeg, rate=250)
    assert (recording.breaks, recording.warnings) == ((), ())


def test_losses_that_the_stamps_cannot_locate(read, truth):
    rows = np.flatnonzero(np.arange(6000) // 10 % 7)
    signals = np.random.default_rng(0).normal(0, 9, len(rows)).round(2)
    recording = read({"Time": 1.7e12 + rows // 10 * 40, "C3": signals})
    assert (recording.rate, recording.breaks) == (250, ())
    assert "about 14% were lost" in recording.warnings[0]


@pytest.mark.parametrize("witness", ["none", "counter", "even stamps", "arrival stamps", "index"])
def test_repeated_rows_are_dropped(witness, kit, read, eeg, truth):
    order = np.insert(ROWS, [61, 300, 300, 640], [60, 299, 295, 631])
    stamps = {"counter": {"counter": ROWS % 256}, "even stamps": {"time": ROWS / 250}}
    columns = at(stamps.get(witness, {}) | eeg | {"Marker": kit.codes_of(truth)}, order)
    if witness == "arrival stamps":
        columns["time"] = 1.7e9 + np.maximum.accumulate(order) // 10 / 25
    if witness == "index":
        columns["index"] = np.arange(len(order))
    recording = read(columns, rate=250, channels=["C4"])
    assert_allclose(recording.signals[0], truth.signals[2])
    assert (recording.events, recording.breaks) == (truth.events, ())
    assert "4 repeated rows" in recording.warnings[0]


def test_rows_that_are_equal_by_chance_are_kept(read, truth):
    coarse = (truth.signals[:2] / 8).round() * 8
    assert read({"C3": coarse[0], "C4": coarse[1]}, rate=250).n_times == 1000
    dropout = np.where((ROWS > 300) & (ROWS < 400), 0, truth.signals)
    assert read(dict(zip(truth.channels, dropout, strict=True)), rate=250).n_times == 1000


def test_broken_rows_and_joined_files_leave_breaks(kit, truth, tmp_path):
    rows = [row[1:] for row in kit.table_rows(replace(truth, events=()))]
    rows[101] = rows[101][:2]
    rows.insert(501, rows[0])
    assert read_recording(kit.save_rows(tmp_path / "a.csv", rows), rate=250).breaks == (100, 499)
