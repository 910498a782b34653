"""One made-up recording, and a way to save it in each format."""

import gzip
import struct
import zipfile
from types import SimpleNamespace

import edfio
import h5py
import mne
import numpy as np
import pytest
from brainflow.data_filter import DataFilter
from scipy.io import savemat

from edgebci.recordings import Event, Recording

RATE, N_TIMES, CHANNELS = 250, 1000, ("C3", "Cz", "C4", "Pz")
EVENTS = tuple(Event(60 + 110 * number, 0, "12"[number % 2]) for number in range(8))
UNIX_TIME = 1_700_000_000


def make_truth():
    walk = np.random.default_rng(0).normal(0, 8, (len(CHANNELS), N_TIMES + 4))
    signals = np.array([np.convolve(row, np.ones(5) / 2, "valid") for row in walk]).round(2)
    return Recording(signals, float(RATE), CHANNELS, EVENTS)


def codes_of(truth):
    codes = np.zeros(truth.n_times, int)
    codes[[event.sample for event in truth.events]] = [int(event.name) for event in truth.events]
    return codes


def as_raw(truth):
    info = mne.create_info(list(truth.channels), truth.rate, "eeg")
    raw = mne.io.RawArray(truth.signals / 1e6, info, first_samp=777, verbose="error")
    onsets = [event.sample / truth.rate for event in truth.events]
    return raw.set_annotations(mne.Annotations(onsets, 0, [event.name for event in truth.events]))


def save_edf(path, truth, unit="uV", scale=1):
    signals = [
        edfio.EdfSignal(row / scale, truth.rate, label=name, physical_dimension=unit)
        for name, row in zip(truth.channels, truth.signals, strict=True)
    ]
    marks = [edfio.EdfAnnotation(e.sample / truth.rate, None, e.name) for e in truth.events]
    edfio.Edf(signals, annotations=marks).write(path)


def save_bdf(path, truth):
    signals = [
        edfio.BdfSignal(row, truth.rate, label=name, physical_dimension="uV")
        for name, row in zip(truth.channels, truth.signals, strict=True)
    ]
    # An ActiveTwo's status bits, and eight unplugged trigger lines.
    status = (codes_of(truth) | 0x1CFF00).astype(float)
    whole = (-(2**23), 2**23 - 1)
    signals.append(edfio.BdfSignal(status, truth.rate, label="Status", physical_range=whole))
    edfio.Bdf(signals).write(path)


def save_gdf(path, truth, version="2.20", table=None, extra_header=b""):
    n, is_old = len(truth.channels), version < "1.9"
    size = 256 * (n + 1) + len(extra_header)
    head = bytearray(f"GDF {version}".encode().ljust(256, b"\0"))
    struct.pack_into("<q", head, 184, size if is_old else size // 256)
    struct.pack_into("<qIII", head, 236, truth.n_times // 50, 50, RATE, n)
    if version > "2.20":
        struct.pack_into("<d", head, 244, 50 / RATE)
    unit = [b"uV".ljust(8)] if is_old else [bytes(6), struct.pack("<H", 4275)]
    whole = "<q" if is_old else "<d"
    fields = [bytes(80), *unit, struct.pack("<d", -300), struct.pack("<d", 300)]
    fields += [struct.pack(whole, -30000), struct.pack(whole, 30000), bytes(80)]
    fields += [struct.pack("<I", 50), struct.pack("<I", 3), bytes(32)]
    described = b"".join(name.encode().ljust(16) for name in truth.channels)
    described += b"".join(field * n for field in fields)
    records = (truth.signals * 100).round().astype("<i2").reshape(n, -1, 50).transpose(1, 0, 2)
    table = table or [(event.sample + 1, int(event.name)) for event in truth.events]
    counts = (
        (RATE, struct.pack("<I", len(table))) if is_old else (len(table), struct.pack("<f", RATE))
    )
    positions, codes = zip(*table, strict=True)
    events = b"\1" + counts[0].to_bytes(3, "little") + counts[1]
    events += np.array(positions, "<u4").tobytes() + np.array(codes, "<u2").tobytes()
    path.write_bytes(head + described + extra_header + records.tobytes() + events)


def save_bci2000(path, truth, gain="0.00001mV", states=None):
    n = len(truth.channels)
    states = states or {"Running": np.ones(truth.n_times, int), "TargetCode": codes_of(truth)}
    lines = ["[ State Vector Definition ]"]
    # Seven bits each, so that most states straddle two bytes.
    lines += [f"{name} 7 0 {7 * i // 8} {7 * i % 8}" for i, name in enumerate(states)]
    lines += [
        "[ Parameter Definition ]",
        f"Source:Signal%20Properties float SamplingRate= {RATE}Hz 256Hz 1 % // sample rate",
        f"Source floatlist SourceChGain= {n} {f'{gain} ' * n}1 % %",
        f"Source floatlist SourceChOffset= {{ a b c d }} {'500 ' * n}0 % %",
        f"Source list ChannelNames= {n} {' '.join(truth.channels)} % % %",
    ]
    first = "BCI2000V= 1.1 HeaderLen= {:6} SourceCh= {} StatevectorLen= 4 DataFormat= int32\r\n"
    rest = "\r\n".join(lines) + "\r\n\r\n"
    header = first.format(len(first.format(0, n)) + len(rest), n) + rest
    vector = sum(values << 7 * index for index, values in enumerate(states.values()))
    frames = np.vstack([(truth.signals * 100).round() + 500, vector]).T.astype("<i4")
    path.write_bytes(header.encode() + frames.tobytes())


def save_brainvision(path, truth, orientation="MULTIPLEXED"):
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]\nCodepage=UTF-8",
        f"DataFile={path.stem}.eeg\nMarkerFile={path.stem}.vmrk",
        f"DataFormat=BINARY\nDataOrientation={orientation}",
        f"NumberOfChannels={len(truth.channels)}\nDataPoints={truth.n_times}",
        f"SamplingInterval={1e6 / truth.rate:g}",
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]",
        *(f"Ch{n}={name},,0.01,\xb5V" for n, name in enumerate(truth.channels, 1)),
    ]
    markers = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    markers += ["Mk1=New Segment,,1,1,0"]
    markers += [f"Mk{n}=,{e.name},{e.sample + 1},1,0" for n, e in enumerate(truth.events, 2)]
    path.write_text("\n".join(header) + "\n", encoding="utf-8")
    path.with_suffix(".vmrk").write_text("\n".join(markers) + "\n", encoding="utf-8")
    counts = (truth.signals * 100).round().astype("<i2")
    path.with_suffix(".eeg").write_bytes(counts.tobytes("F" if orientation[0] == "M" else "C"))


def save_eeglab(path, truth, *, inside=True, events=None, **fields):
    events = events or [(event.name, event.sample + 1.0, 0.0) for event in truth.events]
    data = truth.signals.astype("<f4")
    if not inside:
        path.with_suffix(".fdt").write_bytes(data.tobytes("F"))
    eeg = {
        "nbchan": float(len(data)),
        "pnts": float(truth.n_times),
        "trials": 1.0,
        "srate": truth.rate,
        "xmin": 0.0,
        "data": data if inside else path.stem + ".fdt",
        "chanlocs": np.array([(name,) for name in truth.channels], [("labels", object)]),
        "event": np.array(events, [(key, object) for key in ("type", "latency", "duration")]),
    }
    savemat(path, {"EEG": eeg | fields}, appendmat=False)


def save_xdf(path, truth, stamps=None, twin=False, behind=100):
    def chunk(tag, stream, body):
        return struct.pack("<BIHI", 4, len(body) + 6, tag, stream) + body

    def header(number, name, kind, n, rate, form, described=""):
        text = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{n}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>{form}</channel_format>"
            f"<desc><channels>{described}</channels></desc></info>"
        )
        return chunk(2, number, text.encode())

    def samples(number, times, rows):
        body = [struct.pack("<Bd", 8, at) + row for at, row in zip(times, rows, strict=True)]
        return chunk(3, number, struct.pack("<BI", 4, len(body)) + b"".join(body))

    stamps = 500 + np.arange(truth.n_times) / RATE if stamps is None else stamps
    described = "".join(
        f"<channel><label>{name}</label><unit>millivolts</unit></channel>"
        for name in truth.channels
    )
    rows = [row.astype("<f8").tobytes() for row in truth.signals.T / 1000]
    data = b"XDF:" + header(3, "Cues", "Markers", 1, 0, "string")
    data += header(4, "Motion", "Accelerometer", 1, 50, "int8") + samples(4, [500], [b"\7"])
    names = [b"\1\1" + event.name.encode() for event in truth.events]
    # The markers' computer has a clock that is 100 s behind.
    data += samples(3, [stamps[event.sample] - behind for event in truth.events], names)
    data += b"".join(chunk(4, 3, struct.pack("<dd", at, 100)) for at in (400, 405, 410))
    for number, name in [(1, "Amp"), (2, "Twin")][: 1 + twin]:
        data += header(number, name, "EEG", len(truth.channels), RATE, "double64", described)
        for at in range(0, truth.n_times, 100):
            data += samples(number, stamps[at : at + 100], rows[at : at + 100])
    path.write_bytes(data)


def table_rows(truth):
    """A heading and rows of cells, as muse-lsl writes them."""
    rows = [["timestamps", *truth.channels, "Marker"]]
    for number, (values, code) in enumerate(zip(truth.signals.T, codes_of(truth), strict=True)):
        rows.append(
            [f"{UNIX_TIME + number / truth.rate:.3f}", *(f"{v:.2f}" for v in values), str(code)]
        )
    return rows


def save_rows(path, rows, delimiter=","):
    path.write_text("".join(delimiter.join(row) + "\n" for row in rows), encoding="utf-8")
    return path


def brainflow_rows(truth, n_columns=15):
    rows = np.zeros((n_columns, truth.n_times))
    rows[0] = np.arange(truth.n_times) % 256
    rows[1:5] = truth.signals
    rows[-2] = UNIX_TIME + (np.arange(truth.n_times) // 4 * 4 + 3) / truth.rate
    rows[-1] = codes_of(truth)
    return rows


def save_openbci(path, truth):
    titles = ["%OpenBCI Raw EXG Data", "%Number of channels = 4", f"%Sample Rate = {RATE} Hz"]
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(4))]
    names += [*(f"Accel Channel {n}" for n in range(3)), *["Other"] * 5]
    names += ["Timestamp", "Marker Channel", "Timestamp (Formatted)"]
    rows = [[*map(str, row), "2023-11-14 22:13:20.000"] for row in brainflow_rows(truth).T.tolist()]
    save_rows(path, [*([title] for title in titles), names, *rows], ", ")


def variables(truth):
    return {"X": truth.signals, "y": codes_of(truth), "fs": truth.rate, "ch_names": truth.channels}


def save_hdf5_mat(path, truth):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name in ("X", "y", "fs"):
            dataset = file.create_dataset(name, data=np.atleast_2d(variables(truth)[name]).T * 1.0)
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_zip(path, truth):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("muse.csv", "".join(",".join(row) + "\n" for row in table_rows(truth)))


def save_gzip(path, truth):
    path.write_bytes(gzip.compress(save_rows(path, table_rows(truth)).read_bytes()))


def save_workbook(path, sheets, more=""):
    """The least that makes an .xlsx file. The first row of each sheet is text."""
    relation = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    listed, links = "", ""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for n, (name, (headings, *rows)) in enumerate(sheets.items(), 1):
            lines = ["".join(f'<c t="inlineStr"><is><t>{cell}</t></is></c>' for cell in headings)]
            lines += ["".join(f"<c><v>{cell}</v></c>" for cell in row) for row in rows]
            cells = "".join(f"<row>{line}</row>" for line in lines) + more
            text = f"<worksheet><sheetData>{cells}</sheetData></worksheet>"
            archive.writestr(f"xl/worksheets/{n}.xml", text)
            listed += f'<sheet name="{name}" sheetId="{n}" r:id="r{n}"/>'
            links += (
                f'<Relationship Id="r{n}" Type="{relation}/worksheet" Target="worksheets/{n}.xml"/>'
            )
        book = f'<workbook xmlns:r="{relation}"><sheets>{listed}</sheets></workbook>'
        archive.writestr("xl/workbook.xml", book)
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        root = f'<Relationship Id="r" Type="{relation}/officeDocument" Target="xl/workbook.xml"/>'
        archive.writestr("_rels/.rels", f"<Relationships>{root}</Relationships>")


SAVERS = {
    "plus.edf": save_edf,
    "biosemi.bdf": save_bdf,
    "one.gdf": lambda path, truth: save_gdf(path, truth, "1.25"),
    "two.gdf": save_gdf,
    "bci2000.dat": save_bci2000,
    "vision.vhdr": save_brainvision,
    "inside.set": save_eeglab,
    "outside.set": lambda path, truth: save_eeglab(path, truth, inside=False),
    "mne_raw.fif": lambda path, truth: as_raw(truth).save(path, verbose="error"),
    "mne_raw.fif.gz": lambda path, truth: as_raw(truth).save(path, verbose="error"),
    "lsl.xdf": save_xdf,
    "muse.csv": lambda path, truth: save_rows(path, table_rows(truth)),
    "openbci.txt": save_openbci,
    "brainflow.csv": lambda path, truth: DataFilter.write_file(
        brainflow_rows(truth, 24), str(path), "w"
    ),
    "plain.mat": lambda path, truth: savemat(path, variables(truth)),
    "packed.mat": lambda path, truth: savemat(path, variables(truth), do_compression=True),
    "hdf5.mat": save_hdf5_mat,
    "arrays.npz": lambda path, truth: np.savez(path, **variables(truth)),
    "brainflow.npy": lambda path, truth: np.save(path, brainflow_rows(truth, 15)),
    "zipped.zip": save_zip,
    "packed.csv.gz": save_gzip,
    "book.xlsx": lambda path, truth: save_workbook(path, {"EEG": table_rows(truth)}),
}


@pytest.fixture(scope="session")
def truth():
    return make_truth()


@pytest.fixture(params=SAVERS)
def saved(request, tmp_path, truth):
    """The path of the recording, saved in each format in turn."""
    path = tmp_path / request.param
    SAVERS[request.param](path, truth)
    return path


@pytest.fixture(scope="session")
def kit():
    """The savers, for tests that vary a file."""
    return SimpleNamespace(**{name: value for name, value in globals().items() if name[0] != "_"})
