"""Download the Pico firmware and the openly licensed recordings, checking every checksum.

    python tools/fetch_data.py                  # everything
    python tools/fetch_data.py physionet/S007   # only what begins with this

docs/development.md credits the people who made each set. A file that is already whole is kept.
"""

import argparse
import json
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from urllib.request import urlopen

import mne
import numpy as np
import pooch

from edgebci.recordings import Event, Recording, write_edf

PHYSIONET = "https://physionet.org/files/eegmmidb/1.0.0/"
SSVEP_RECORD = "https://zenodo.org/api/records/2392979"
_SSVEP_EVENTS = {1: "rest", 2: "13Hz", 3: "21Hz", 4: "17Hz"}
_SSVEP_TRIAL_SECONDS = 5
_SSVEP_UV = 5  # the files have no unit, so they are scaled to look like EEG
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class Download:
    name: str
    checksum: str
    url: str


def listed() -> Iterator[Download]:
    for line in Path(__file__).with_name("downloads.txt").read_text().splitlines():
        yield Download(*line.split())


def physionet() -> Iterator[Download]:
    """The checksums are those that MNE ships."""
    words = files("mne").joinpath("data", "eegbci_checksums.txt").read_text().split()
    checksums = dict(zip(words[::2], words[1::2], strict=True))
    for person in range(1, 12):
        for run in (1, 4, 5, 6, 8, 9, 10, 12, 13, 14) if person == 1 else (4, 8, 12):
            name = f"S{person:03}/S{person:03}R{run:02}.edf"
            yield Download(f"physionet/{name}", checksums[name], PHYSIONET + name)


def ssvep(wanted: str) -> Iterator[Download]:
    """The checksums are those that Zenodo publishes, which is asked only if they are needed."""
    originals = {
        f"ssvep/P{person:02}/run{run}.fif": f"subject{person:02}_run{run}_raw.fif"
        for person in range(1, 12, 2)
        for run in (1, 2)
    }
    if names := [name for name in originals if name.startswith(wanted)]:
        with urlopen(SSVEP_RECORD, timeout=_TIMEOUT_SECONDS) as reply:
            record = {each["key"]: each for each in json.load(reply)["files"]}
        for name in names:
            entry = record[originals[name]]
            yield Download(name, entry["checksum"], entry["links"]["self"])


def convert_ssvep(original: Path, path: Path) -> None:
    raw = mne.io.read_raw_fif(original, preload=True, verbose="error")
    rate = raw.info["sfreq"]
    events = tuple(
        Event(int(sample - raw.first_samp), round(_SSVEP_TRIAL_SECONDS * rate), _SSVEP_EVENTS[code])
        for sample, _, code in mne.find_events(raw, shortest_event=1, verbose="error")
        if code in _SSVEP_EVENTS
    )
    signals = raw.pick("eeg").get_data()
    signals *= _SSVEP_UV / np.median(signals.std(axis=1))
    write_edf(path, Recording(signals, rate, tuple(raw.ch_names), events))


def retrieve(download: Download, folder: Path) -> Path:
    path = folder / download.name
    fetch = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
    pooch.retrieve(download.url, download.checksum, path.name, path.parent, downloader=fetch)
    return path


def fetch(wanted: str, folder: Path) -> list[str]:
    """Get all that can be had, and return what went wrong with the rest."""
    downloads = [each for each in (*listed(), *physionet()) if each.name.startswith(wanted)]
    troubles = []
    try:
        downloads += ssvep(wanted)
    except (OSError, ValueError, KeyError) as error:
        troubles.append(f"Cannot get the list of files at {SSVEP_RECORD}: {error}")
    if not (downloads or troubles):
        return [f"No file begins with {wanted!r}. Try physionet, ssvep, muse-p300 or formats."]
    for download in downloads:
        try:
            if download.name.endswith(".fif"):
                original = retrieve(replace(download, name=f"originals/{download.name}"), folder)
                convert_ssvep(original, (folder / download.name).with_suffix(".edf"))
            else:
                retrieve(download, folder)
        except (OSError, ValueError) as error:
            troubles.append(f"Cannot get {download.url}: {error}")
    if folder.is_dir():
        (folder / "PARTIAL").write_text("Tests skip the recordings that cannot be downloaded.\n")
    return troubles


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("wanted", nargs="?", default="", metavar="NAME")
    parser.add_argument("--to", type=Path, default=Path("downloads"), metavar="FOLDER")
    options = parser.parse_args(arguments)
    if troubles := fetch(options.wanted, options.to):
        sys.exit("\n".join([*troubles, "What did arrive is kept. Run this again to go on."]))
    print(f"The files are in {options.to}.")


if __name__ == "__main__":
    main()
