"""Time and memory for reading recordings of 10 to 100 minutes, beside MNE and NumPy.

    python tools/benchmark_reading.py [--large]

Exits with 1 if a minute of the longest recording costs over 1.5 times one of the shortest.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from edgebci.recordings import Event, Recording, read_recording, write_edf
from edgebci.recordings.reading import Reader
from edgebci.recordings.summary import summarise

RATE, N_CHANNELS = 250, 16
MINUTES = (10, 30, 100)
MOST_GROWTH = 1.5

mne.set_log_level("error")


def make_recording(seconds: int, n_channels: int) -> Recording:
    signals = np.random.default_rng(0).normal(0, 20, (n_channels, seconds * RATE))
    events = tuple(Event(at, 0, "1") for at in range(0, seconds * RATE, 5 * RATE))
    return Recording(signals, RATE, tuple(f"E{n + 1}" for n in range(n_channels)), events)


def write_fif(path: Path, recording: Recording) -> None:
    info = mne.create_info(list(recording.channels), RATE, "eeg")
    mne.io.RawArray(recording.signals / 1e6, info).save(path, overwrite=True)


def write_csv(path: Path, recording: Recording) -> None:
    markers = np.zeros(recording.n_times)
    markers[[event.sample for event in recording.events]] = 1
    rows = np.column_stack([np.arange(recording.n_times) / RATE, recording.signals.T, markers])
    heading = ",".join(["time", *recording.channels, "marker"])
    np.savetxt(path, rows, "%.3f", ",", header=heading, comments="")


def read_with_mne(path: Path, channels: list[str] | None = None) -> np.ndarray:
    return mne.io.read_raw(path).get_data(channels)


FORMATS: dict[str, tuple[Callable, Callable]] = {
    "edf": (write_edf, read_with_mne),
    "bdf": (write_edf, read_with_mne),
    "fif": (write_fif, read_with_mne),
    "csv": (write_csv, partial(np.loadtxt, delimiter=",", skiprows=1)),
}


def apart(work: Callable[..., Any], *arguments: object) -> Any:
    """Run in a new process, so that no peak of memory hides another."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def make_file(path: Path, seconds: int) -> None:
    FORMATS[path.suffix[1:]][0](path, make_recording(seconds, N_CHANNELS))


def cost_of(read: Callable[[Path], object], path: Path) -> tuple[float, float]:
    """Seconds of processor time, and the rise of the process's peak memory in MB."""
    read(path.with_stem("short_raw"))  # so that no import is measured
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    read(path)
    rise = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return time.process_time() - start, rise * (1 if sys.platform == "darwin" else 1024) / 1e6


def inspect(path: Path) -> None:
    summarise(Reader(path, rate=None, label_column=None, unit=None), None)


def show(cost: tuple[float, float]) -> str:
    return f"{cost[0]:.2f} s, {cost[1]:.0f} MB"


def growth(folder: Path) -> bool:
    print(f"{N_CHANNELS} channels at {RATE} Hz\n")
    print("| Format | Minutes | All channels | Two channels | Peer, all channels |")
    print("|---|---|---|---|---|")
    is_linear = True
    for suffix, (_, peer) in FORMATS.items():
        path, per_minute = folder / f"long_raw.{suffix}", []
        apart(make_file, path.with_stem("short_raw"), 10)
        for minutes in MINUTES:
            apart(make_file, path, 60 * minutes)
            readers = (read_recording, partial(read_recording, channels=["E3", "E4"]), peer)
            costs = [apart(cost_of, read, path) for read in readers]
            print(f"| {suffix.upper()} | {minutes} | {' | '.join(map(show, costs))} |", flush=True)
            per_minute.append(np.array(costs[0]) / minutes)
        is_linear &= bool(np.all(per_minute[-1] <= MOST_GROWTH * per_minute[0]))
    return is_linear


def large(folder: Path) -> None:
    """Two hours of 256 channels, made by repeating one record of plain EDF."""
    import edfio

    second, n_records = make_recording(1, 256), 7200
    signals = [
        edfio.EdfSignal(row, RATE, label=name, physical_dimension="uV")
        for name, row in zip(second.channels, second.signals, strict=True)
    ]
    data, start, path = edfio.Edf(signals).to_bytes(), 256 * 257, folder / "large.edf"
    with open(path, "wb") as file:
        file.write(data[:236] + str(n_records).encode().ljust(8) + data[244:start])
        file.writelines([data[start:]] * n_records)
    eight = list(second.channels[:8])
    readers: dict[str, Callable] = {
        "eight channels": partial(read_recording, channels=eight),
        "the same with MNE": partial(read_with_mne, channels=eight),
        "inspect's summary of all": inspect,
    }
    print(f"\nTwo hours of 256 channels, an EDF file of {path.stat().st_size / 1e6:.0f} MB")
    for name, read in readers.items():
        print(f"  {name}: {show(apart(cost_of, read, path))}")


def main() -> int:
    parser = argparse.ArgumentParser(description="Measure the reading of long recordings.")
    parser.add_argument("--large", action="store_true", help="also two hours of 256 channels")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        is_linear = growth(Path(folder))
        if arguments.large:
            large(Path(folder))
    print("\nGrowth is linear." if is_linear else "\nThe cost grows faster than the recording.")
    return int(not is_linear)


if __name__ == "__main__":
    sys.exit(main())
