"""A damaged file gives a sound result or a plain error, and an oversized one is refused at once."""

import io
import struct
import tracemalloc
import zipfile
import zlib
from dataclasses import replace

import numpy as np
import pytest

from edgebci.errors import InputError
from edgebci.recordings import read_recording

N_DAMAGES = 40


def damage(data, random):
    data = bytearray(data)
    kind = random.integers(4)
    if kind == 0:
        return data[: random.integers(len(data))]
    for _ in range(random.integers(1, 6)):
        # Most of what steers a reader is near the start.
        at = random.integers(len(data) if random.random() < 0.3 else min(len(data), 1600))
        if kind == 1:
            data[at] = random.integers(256)
        elif kind == 2:
            words = [b"\xff\xff\xff\x7f", b"\0\0\0\0", b"9999", b"-1  ", b"nan ", b'"\n,;']
            data[at : at + 4] = words[random.integers(len(words))]
        else:
            del data[at : at + random.integers(1, 9)]
    return data


def test_seeded_damage(saved):
    random = np.random.default_rng(zlib.crc32(saved.name.encode()))
    originals = {path: path.read_bytes() for path in sorted(saved.parent.iterdir())}
    for turn in range(N_DAMAGES):
        path = list(originals)[turn % len(originals)]
        path.write_bytes(damage(originals[path], random))
        try:
            recording = read_recording(saved)
        except InputError as error:
            assert saved.stem in str(error)
            assert str(error).isprintable()
        else:
            assert recording.signals.shape == (len(recording.channels), recording.n_times)
            assert recording.n_times and np.isfinite(recording.signals).all()
            assert all(start < stop for start, stop in recording.stretches())
            for event in recording.events:
                assert 0 <= event.sample <= event.sample + event.length <= recording.n_times
        path.write_bytes(originals[path])


def test_half_a_file_is_never_read_silently(saved):
    largest = max(saved.parent.iterdir(), key=lambda path: path.stat().st_size)
    largest.write_bytes(largest.read_bytes()[: largest.stat().st_size // 2 + 1])
    try:
        said = " ".join(read_recording(saved).warnings)
    except InputError as error:
        said = str(error)
    assert any(word in said for word in ("cut off", "damaged", "middle of a sample"))


def test_a_header_that_promises_years(kit, truth, tmp_path):
    path = tmp_path / "a.edf"
    kit.save_edf(path, truth)
    data = path.read_bytes()
    path.write_bytes(data[:236] + b"99999999" + data[244:])
    with pytest.raises(InputError, match="header promises"):
        read_recording(path)


def test_an_array_that_promises_terabytes(tmp_path):
    member = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(member, header)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("X.npy", member.getvalue())
    with pytest.raises(InputError, match="header promises"):
        read_recording(tmp_path / "a.npz")


def test_a_matlab_variable_that_would_fill_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("edgebci.recordings.contents.memory_bytes", lambda: 2**32)
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8) + bytes(1000))
    header = b"MATLAB 5.0".ljust(124) + b"\x00\x01IM"
    (tmp_path / "a.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(InputError, match="would unpack to"):
        read_recording(tmp_path / "a.mat")


@pytest.mark.parametrize(
    ("whole", "broken"),
    [
        ("0500000008000000 0100000002000000", "0500000000000000 0100000002000000"),
        ("1000020043330000", "6300020043330000"),
    ],
    ids=["no dimensions", "unknown type"],
)
def test_matlab_files_that_crash_scipy(whole, broken, kit, truth, tmp_path):
    path = tmp_path / "a.set"
    kit.save_eeglab(path, truth)
    path.write_bytes(path.read_bytes().replace(bytes.fromhex(whole), bytes.fromhex(broken), 1))
    with pytest.raises(InputError, match="malformed"):
        read_recording(path)


def test_a_recording_larger_than_the_memory(kit, truth, tmp_path, monkeypatch):
    monkeypatch.setattr("edgebci.recordings.reading.memory_bytes", lambda: 8 * 3000)
    kit.save_edf(tmp_path / "a.edf", truth)
    with pytest.raises(InputError, match="fewer channels with --channels"):
        read_recording(tmp_path / "a.edf")
    assert read_recording(tmp_path / "a.edf", channels=["C3", "C4"]).n_times == 1000


@pytest.mark.parametrize("name", ["plus.edf", "biosemi.bdf", "two.gdf", "outside.set"])
def test_only_the_channels_in_use_are_loaded(name, kit, truth, tmp_path):
    names = tuple(f"E{number}" for number in range(128))
    wide = replace(truth, signals=np.tile(truth.signals, (32, 60)), channels=names)
    kit.SAVERS[name](tmp_path / name, wide)
    read_recording(tmp_path / name, channels=["E5"])  # so that no import is counted
    tracemalloc.start()
    read_recording(tmp_path / name, channels=["E5"])
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < wide.signals.nbytes / 4
