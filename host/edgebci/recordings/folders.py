"""The recordings in a folder, or in a zip archive that holds several."""

import os
import re
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath
from typing import Any

from edgebci.errors import InputError
from edgebci.recordings.text import listed

MOST_FILES = 5000
# A folder's recordings are its files of the first of these kinds; the others may be notes.
_KINDS = (
    "edf bdf gdf vhdr set fif xdf mat npz",
    "dat npy wav easy arff",
    "csv",
    "tsv",
    "xlsx xls",
    "txt",
    "zip",
)
# Files that belong to a recording or describe it.
_NO_RECORDING = re.compile(
    r"(.*[-_.])?(events|markers|channels|electrodes|scans)\.(tsv|txt|csv)|.*\.(eeg|vmrk|fdt|info|json|md)"
    r"|(read_?me|licen[cs]e|notes?|participants|labels|metadata)(\.\w+)?|~\$.*",
    re.IGNORECASE,
)


def expand_folders(sources: Iterable[Any]) -> tuple[list[Any], list[str]]:
    """The sources with each folder replaced by its recordings, and notices of files left out."""
    files, notices = [], []
    for source in sources:
        there = files_in(source) if isinstance(source, str | os.PathLike) else None
        if there is None:
            files.append(source)
            continue
        chosen = choose_recordings(there)
        if not chosen:
            raise InputError(
                f"{source} holds no recording that edgebci knows by its name. It holds "
                f"{listed(map(os.path.basename, there))}. Name the files one by one."
            )
        files += chosen
        if others := [name for name in _candidates(there) if name not in chosen]:
            notices.append(
                f"In {source}, these files were not read: {listed(map(os.path.basename, others))}. "
                "If they are recordings too, name them."
            )
    return files, notices


def files_in(place: str | os.PathLike[str]) -> list[str] | None:
    """Every file below a folder or in an archive of several recordings. None for anything else."""
    place = os.fspath(place)
    if place.lower().endswith(".zip") and os.path.isfile(place):
        try:
            with zipfile.ZipFile(place) as archive:
                members = archive_members(archive)
        except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
            return None  # reading it will say what is wrong
        found = [f"{place}:{member}" for member in members]
        return _within_limit(found, place) if len(choose_recordings(members)) > 1 else None
    if not os.path.isdir(place):
        return None

    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from error

    found = []
    for folder, inner, names in os.walk(place, onerror=refuse):
        inner[:] = filter(_is_shown, inner)
        found += [str(Path(folder, name)) for name in filter(_is_shown, names)]
        _within_limit(found, place)
    return sorted(found)


def archive_members(archive: zipfile.ZipFile) -> list[str]:
    names = (member.filename for member in archive.infolist() if not member.is_dir())
    return sorted(name for name in names if all(map(_is_shown, name.split("/"))))


def choose_recordings(paths: Sequence[str]) -> list[str]:
    """Those of these files that are recordings, going by their names."""
    kinds = (
        [path for path in _candidates(paths) if _suffix(path) in kind.split()] for kind in _KINDS
    )
    return next(filter(None, kinds), [])


def _candidates(paths: Sequence[str]) -> list[str]:
    return [p for p in paths if not _NO_RECORDING.fullmatch(PurePath(p).name.rpartition(":")[2])]


def _suffix(path: str) -> str:
    return path.lower().removesuffix(".gz").rpartition(".")[2]


def _is_shown(name: str) -> bool:
    return not name.startswith((".", "__MACOSX"))


def _within_limit(found: list[str], place: str) -> list[str]:
    if len(found) > MOST_FILES:
        raise InputError(
            f"{place} holds more than {MOST_FILES:,} files. Name a folder with only the recordings."
        )
    return found
