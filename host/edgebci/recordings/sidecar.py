"""Events from a BIDS `events.tsv` beside a recording."""

import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

from edgebci.errors import InputError
from edgebci.files import read_bytes
from edgebci.recordings.events import Mark, event_name
from edgebci.recordings.text import decode_text, guess_warnings, listed, tidy

_NAME_COLUMNS = ("trialtype", "value", "label", "condition", "type", "event")
_MOST_BYTES = 1 << 27


@dataclass(frozen=True)
class Sidecar:
    name: str
    marks: list[Mark]
    warnings: list[str]


def find_sidecar(path: Path) -> Path | None:
    """`sub-01_events.tsv` serves `sub-01_eeg.edf`, and `events.tsv` a folder's only recording."""
    stem = re.sub(r"_(eeg|ieeg|raw)$", "", Path(path.name.casefold().removesuffix(".gz")).stem)
    try:
        there = {each.name.casefold(): each for each in path.parent.iterdir()}
    except OSError:
        return None
    names = [f"{start}{mark}events.tsv" for start in (path.stem.casefold(), stem) for mark in "_.-"]
    alike = [name for name in there if name.endswith(path.suffix.casefold())]
    if len([name for name in alike if not name.endswith("events.tsv")]) == 1:
        names.append("events.tsv")
    found = (there[name] for name in names if name in there)
    return next((each for each in found if each.is_file() and each != path), None)


def read_sidecar(path: Path, label_column: str | None) -> Sidecar | None:
    """None if the table lacks `label_column`, which is then the recording's own."""
    data = read_bytes(path, _MOST_BYTES)
    text = decode_text(data, path)
    headings, rows = _rows(text, path)
    keys = [_key(heading) for heading in headings]
    if label_column and _key(label_column) not in keys:
        return None
    wanted = [_key(label_column)] if label_column else _NAME_COLUMNS
    columns = [keys.index(key) for key in wanted if key in keys]
    if not columns:
        raise InputError(
            f"{path} has no column trial_type or value. Give --label-column one of {listed(headings)}."
        )
    warnings = []
    if rows and not text.endswith("\n") and _is_cut(rows, len(headings)):
        warnings.append(f"The last line of {path} is cut off, and was left out.")
        rows.pop()
    marks = []
    for number, row in rows:
        if len(row) <= min(columns) or "".join(row[len(headings) :]):
            raise InputError(
                f"Line {number} of {path} has {len(row)} cells under {len(headings)} headings. "
                "Correct or delete it."
            )
        cells = dict(zip(keys, row, strict=False))
        onset, duration = (
            _seconds(cells.get(key, ""), number, path) for key in ("onset", "duration")
        )
        names = (event_name(row[column]) for column in columns if column < len(row))
        if onset is not None and (name := next(filter(None, names), "")):
            marks.append((onset, max(duration or 0, 0), name))
    spellings: dict[str, str] = {}
    marks = [(*times, spellings.setdefault(name.casefold(), name)) for *times, name in marks]  # type: ignore[misc]
    return Sidecar(str(path), marks, warnings + guess_warnings(data, spellings.values(), path))


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"[(\[]s(ec)?[)\]]", "", heading.casefold()))


def _rows(text: str, path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The headings, and the rows under them with their line numbers."""
    lines = text.split("\n")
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


def _seconds(cell: str, line: int, path: Path) -> float | None:
    if not event_name(cell):
        return None
    try:
        # Of two kinds of mark, the first groups thousands.
        grouped = re.fullmatch(r"([+-]?\d+)[., ](\d{3}[.,]\d+)", cell)
        value = float(
            ("".join(grouped.groups()) if grouped else cell)
            .replace(",", ".")
            .replace("\u2212", "-")
        )
    except ValueError:
        value = math.nan
    if not abs(value) < 1e12:
        raise InputError(
            f"Line {line} of {path} has {cell[:40]!r} where seconds belong. Correct or delete it."
        )
    return value
