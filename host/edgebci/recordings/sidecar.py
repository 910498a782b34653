"""Events beside a recording: a BIDS `events.tsv`, or the `-events.txt` of Backyard Brains."""

import csv
import io
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

from edgebci._files import read_bytes
from edgebci.errors import InputError
from edgebci.recordings.events import Mark, event_name, one_spelling
from edgebci.recordings.formats.table.numbers import find_notations
from edgebci.recordings.text import counted, decode_text, guess_warnings, listed, tidy

_NAME_COLUMNS = ("trialtype", "value", "label", "condition", "type", "event")
_OTHER_TABLES = [f"{a}.{b}" for a in ("events", "markers", "labels", "mrk") for b in ("csv", "txt")]
_MOST_BYTES = 1 << 27


@dataclass(frozen=True)
class Sidecar:
    """`marks` is None if the table has no `label_column`, which must then be the recording's."""

    path: Path
    headings: list[str]
    marks: list[Mark] | None
    warnings: list[str]


def find_sidecar(path: Path) -> tuple[Path | None, list[str]]:
    """`sub-01_events.tsv` serves `sub-01_eeg.edf`, and `events.tsv` a folder's only recording."""
    stem = Path(path.name.removesuffix(".gz")).stem
    short = re.sub(r"(?i)_(eeg|ieeg|raw)$", "", stem)
    try:
        there = {name.casefold(): name for name in os.listdir(path.parent) if name != path.name}
    except OSError:
        return None, []
    starts = [f"{start}{mark}".casefold() for start in (stem, short) for mark in "_.-"]
    for end in ("events.tsv", "events.txt")[: 1 + (path.suffix.lower() == ".wav")]:
        if found := next(filter(None, (there.get(start + end) for start in starts)), None):
            return path.with_name(found), []
    if others := [there[a + b] for a in starts for b in _OTHER_TABLES if a + b in there]:
        return None, [
            f"{path.with_name(others[0])} was not used. If it holds the events of {path.name}, "
            f"give it the columns onset in seconds and trial_type, and call it {short}_events.tsv."
        ]
    bare = path.with_name(there.pop("events.tsv")) if "events.tsv" in there else None
    if bare and any(Path(name).suffix == path.suffix.casefold() for name in there):
        return None, [
            f"{bare} could belong to any recording in its folder, and was not used. "
            f"If it is that of {path.name}, call it {short}_events.tsv."
        ]
    return bare, []


def read_sidecar(path: Path, label_column: str | None) -> Sidecar:
    data = read_bytes(path, _MOST_BYTES)
    text = decode_text(data, path)
    headings, rows = _rows(text, path)
    keys = [_key(heading) for heading in headings]
    wanted = [_key(label_column)] if label_column else _NAME_COLUMNS
    columns = [keys.index(key) for key in wanted if key in keys]
    if not columns and label_column:
        return Sidecar(path, headings, None, [])
    if not columns:
        raise InputError(
            f"{path} has no column trial_type or value. "
            f"Give --label-column one of {listed(headings)}."
        )
    warnings = []
    if rows and not text.endswith("\n") and _is_cut(rows, len(headings)):
        warnings.append(f"The last line of {path} is cut off, and was left out.")
        rows.pop()
    # A row whose type is n/a is no event, unless no row has a type.
    filled = (at for at in columns if any(event_name("".join(row[at : at + 1])) for _, row in rows))
    column = next(filled, columns[0])
    times, names = [], []
    for number, row in rows:
        if len(row) <= column or "".join(row[len(headings) :]):
            raise InputError(
                f"Line {number} of {path} has {counted(len(row), 'cell')} under {len(headings)} "
                "headings. Correct or delete it."
            )
        cells = dict(zip(keys, row, strict=False))
        onset, length = (
            _seconds(cells.get(key, ""), number, path) for key in ("onset", "duration")
        )
        if (name := event_name(row[column])) and math.isnan(onset):
            warnings.append(f"Line {number} of {path} has no onset, and was left out.")
        elif name:
            times.append((onset, length if length > 0 else 0))
            names.append(name)
    marks = [(*time, name) for time, name in zip(times, one_spelling(names), strict=True)]
    return Sidecar(path, headings, marks, warnings + guess_warnings(data, names, path))


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"[(\[]s(ec)?[)\]]", "", heading.casefold()))


def _rows(text: str, path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The headings, and the rows under them with their line numbers."""
    lines = text.split("\n")
    if path.suffix.lower() == ".txt":
        cells = ((n, [*map(tidy, line.rsplit(",", 1))]) for n, line in enumerate(lines, 1))
        return ["value", "onset"], [(n, row) for n, row in cells if row[0][:1] not in ("", "#")]
    for first, line in enumerate(lines[:200]):
        for delimiter in "\t;,| ":
            headings = [
                tidy(cell)
                for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            ]
            if len(headings) > 1 and "onset" in map(_key, headings):
                body = io.StringIO("\n".join(lines[first + 1 :]))
                reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
                rows = (
                    (first + 1 + reader.line_num, [tidy(cell) for cell in row]) for row in reader
                )
                return headings, [
                    (number, row)
                    for number, row in rows
                    if any(row) and row != headings and not row[0].startswith("#")
                ]
    raise InputError(
        f"{path} has no column onset. Give it the columns onset, duration and trial_type."
    )


def _is_cut(rows: list[tuple[int, list[str]]], width: int) -> bool:
    last = rows[-1][1]
    if len(last) < width:
        return True
    others = {row[-1] for _, row in rows[:-1]}
    is_prefix = last[-1] not in others and any(other.startswith(last[-1]) for other in others)
    return is_prefix and len(others) < len(rows) / 2


def _seconds(cell: str, line: int, path: Path) -> float:
    try:
        value = find_notations([[cell]])[0].parse(cell)
    except ValueError:
        value = math.inf
    if abs(value) > 1e12:
        raise InputError(
            f"Line {line} of {path} has {cell[:40]!r} where seconds belong. Correct or delete it."
        )
    return value
