"""From a text file to rows of cells, however it was saved."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from edgebci.errors import InputError
from edgebci.recordings.text import code_page_warnings, decode_bytes, tidy, wide_encoding

_DELIMITERS = "\t;|, "
_MAX_LINE = 1 << 17
_HEAD_CHARACTERS = 1 << 21
_BLOCK_CELLS = 1 << 16
_NUMBER = re.compile(r"[+\-\u2212]?(\d[\d.,'\u2019 \xa0\u202f]*|[.,]\d+)([eE][+-]?\d+)?")
_SPELLING = str.maketrans({"\u2212": "-"} | dict.fromkeys("'\u2019 \xa0\u202f"))
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf", "-", "?"}

Row = list[str]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


class Sheet:
    """A table's shape, learned from its first lines. The rest is read in blocks when asked for.

    Attributes:
        titles: The lines above the data.
        above: Those lines as rows of cells, without the blank ones.
        head: The first rows of data, each of `width` cells.
    """

    def __init__(self, path: Path, source: str) -> None:
        self.path, self.source = path, source
        with open(path, "rb") as file:
            self._encoding = wide_encoding(file.read(4096)) or "utf-8"
        self._not_utf8: set[bytes] = set()
        lines: list[str] = []
        n_characters = 0
        with self._lines() as stream:
            while (
                len(lines) < 2000 and n_characters < _HEAD_CHARACTERS and (line := next(stream, ""))
            ):
                lines.append(line)
                n_characters += len(line)
        if any("\0" in line for line in lines[:-1] or lines):
            raise self._no_table()
        self._delimiter = max(_DELIMITERS, key=partial(_score, lines[:300]))
        rows = [_split(line, self._delimiter) for line in lines]
        self._first, self.width = self._find_data(rows)
        self.titles = [self.text(line) for line in lines[: self._first]]
        self.above = [
            [self.text(cell) for cell in row] for row in rows[: self._first] if "".join(row).strip()
        ]
        body = rows[self._first :]
        self.head = [row[: self.width] for row in body if _is_data(row) and len(row) >= self.width]
        self.decimal_comma = _has_decimal_commas(self.head[:300], self._delimiter)
        self.n_rows = path.stat().st_size * len(lines) // n_characters
        self.cut_off = False

    @contextmanager
    def _lines(self) -> Iterator[Iterator[str]]:
        errors = "surrogateescape" if self._encoding == "utf-8" else "replace"
        with open(self.path, encoding=self._encoding, errors=errors) as file:
            lines = iter(partial(file.readline, _MAX_LINE), "")
            yield (line.removeprefix("\ufeff") for line in lines)

    def _no_table(self) -> InputError:
        return InputError(
            f"{self.source} is no table of numbers, and in no format that edgebci reads. "
            "Export it as EDF, BDF, GDF, BrainVision, EEGLAB, FIF, XDF or CSV."
        )

    def _find_data(self, rows: list[Row]) -> tuple[int, int]:
        """The first row of data, and the usual number of cells in one."""
        shapes = Counter(
            (len(row), sum(map(is_number, row))) for row in rows[:300] if _is_data(row)
        )
        if not shapes:
            raise self._no_table()
        (width, n_numbers), _ = shapes.most_common(1)[0]
        usual = next(
            row
            for row in rows
            if _is_data(row) and len(row) == width and sum(map(is_number, row)) == n_numbers
        )
        numeric = [index for index, cell in enumerate(usual) if is_number(cell)]

        def fits(row: Row) -> bool:
            if not _is_data(row) or len(row) <= numeric[-1]:
                return False
            return all(is_number(row[index]) or is_missing(row[index]) for index in numeric)

        first = next(index for index, row in enumerate(rows) if fits(row))
        # pandas heads unnamed columns 0, 1, 2, and its index not at all.
        counting = [cell.strip() for cell in rows[first] if cell.strip()]
        if len(counting) > 2 and counting == [str(number) for number in range(len(counting))]:
            first += 1
        # A last column that is mostly empty may be left out of most rows.
        heading = next((row for row in reversed(rows[:first]) if _is_wordy(row)), [])
        if len(heading) > width and any(len(row) == len(heading) for row in rows[first:]):
            self._least, width = width, len(heading)
            for row in rows[first:]:
                row += [""] * (width - len(row)) * (len(row) >= self._least)
        else:
            self._least = max(numeric[-1] + 1, 1)
        return first, width

    def text(self, cell: str) -> str:
        """A cell as text. Bytes that are not UTF-8 are in a legacy code page."""
        if not cell.isascii():
            data = cell.encode(errors="surrogateescape")
            self._not_utf8.add(data)
            cell = decode_bytes(data)
        return tidy(cell)

    def number(self, cell: str) -> float:
        """A cell as a number, which is NaN if it is missing. Raises ValueError for text."""
        if is_missing(cell):
            return math.nan
        cell = self.text(cell).translate(_SPELLING)
        group, point = ".," if self.decimal_comma else ",."
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{point}\d*)?", cell):
            cell = cell.replace(group, "")
        return float(cell.replace(",", ".") if self.decimal_comma else cell)

    def numbers(self, cells: Sequence[str], column: str) -> np.ndarray:
        try:
            if not self.decimal_comma:
                return np.array(cells, float)
            if "." not in (joined := "\n".join(cells)):
                return np.array(joined.replace(",", ".").split("\n"), float)
        except ValueError:
            pass
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = self.number(cell)
            except ValueError:
                raise InputError(
                    f"{self.source} has {self.text(cell)[:40]!r} in column {column}"
                    f"{self._where(cell)}, where a number belongs. Correct or delete that row."
                ) from None
        return values

    def _where(self, cell: str) -> str:
        with self._lines() as lines:
            for number, line in enumerate(lines, 1):
                if number > self._first and cell in line and cell in _split(line, self._delimiter):
                    return f" on line {number}"
        return ""

    def blocks(self) -> Iterator[list[Row]]:
        """All the data, in rows of `width` cells. A broken row comes as one of empty cells."""
        with self._lines() as stream:
            lines = islice(stream, self._first, None)
            while block := list(islice(lines, _BLOCK_CELLS // self.width + 1)):
                if not block[-1].endswith("\n") and self._is_cut(block[-1]):
                    self.cut_off = True
                    block.pop()
                if rows := list(self._rows(block)):
                    yield rows

    def _is_cut(self, line: str) -> bool:
        """Whether a last line with no line end stops short of a whole row."""
        row = _split(line, self._delimiter)
        if len(row) != self.width or "\0" in line:
            return bool(line.strip("\0\x1a \t")) and (
                len(row) < self._least
                or "\0" in line
                or all(other[-1].strip() for other in self.head)
            )
        last, others = row[-1].strip(), {other[-1].strip() for other in self.head[:-1]}
        if last in others or not others:
            return False
        if not all(map(is_number, others)):
            return any(other.startswith(last) for other in others)
        # Only a column with a fixed count of decimals shows that digits are missing.
        decimals = {len(re.split("[.,]", cell + ".")[1]) for cell in others}
        digits = len(re.split("[.,]", last + ".")[1])
        short = min(map(len, others)) > 9 and len(last) < min(map(len, others)) - 3
        return not is_number(last) or short or (len(decimals) == 1 and digits < min(decimals))

    def _rows(self, lines: Iterable[str]) -> Iterator[Row]:
        headings = {tuple(row) for row in self.above}
        for line in lines:
            row = _split(line, self._delimiter)
            if len(row) == self.width and row[0][-1:].isdigit() and row[0][0] in "-0123456789":
                yield row
            elif not line.strip(f'{self._delimiter} \t\n"\0\x1a') or line.lstrip().startswith(
                ("%", "#")
            ):
                continue
            elif not any(map(is_number, row)) and tuple(map(self.text, row)) in headings:
                continue  # files that were joined repeat their headings
            elif len(row) < self._least or "".join(row[self.width :]).strip():
                yield [""] * self.width
            else:
                yield (row + [""] * self.width)[: self.width]

    def warnings(self) -> list[str]:
        found = code_page_warnings(self._not_utf8, self.source)
        if self.cut_off:
            found.append(f"The last line of {self.source} is cut off, and was left out.")
        return found


def _split(line: str, delimiter: str) -> Row:
    line = line.rstrip("\n\x1a")
    if '"' in line:
        line = line.strip() if delimiter == " " else line
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return line.split(None if delimiter == " " else delimiter)


def _is_data(row: Row) -> bool:
    return any(map(is_number, row)) and not row[0].lstrip().startswith(("%", "#"))


def _is_wordy(row: Row) -> bool:
    return bool("".join(row).strip()) and not any(map(is_number, row))


def _score(lines: list[str], delimiter: str) -> tuple[bool, bool]:
    """Whether a delimiter cuts most lines into several cells with numbers among them."""
    rows = [row for line in lines if _is_data(row := _split(line, delimiter))]
    widths = Counter(map(len, rows))
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    most = count > sum(bool(re.search(r"\d", line)) for line in lines[len(lines) // 2 :]) / 2
    if delimiter == "," and width == 2 and rows[0] != _split(lines[0], ","):
        # One heading over rows such as `1,25` is one column with decimal commas.
        most = most and any(
            "," in line for line in lines if _is_wordy(_split(line, ",")) or "." in line
        )
    return most and width > 1, most and delimiter == "\t"


def _has_decimal_commas(rows: list[Row], delimiter: str) -> bool:
    """The last mark in a number is its decimal mark, unless it could group thousands."""
    votes: Counter[str] = Counter()
    for cell in (cell.strip() for row in rows for cell in row if is_number(cell)):
        if marks := re.findall("[.,]", cell):
            could_group = re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*", cell)
            if len(marks) > 1 and len(set(marks)) == 1:
                votes[",."[marks[0] == ","]] += 1000 * bool(could_group)
            else:
                votes[marks[-1]] += 1 if could_group else 1000
    return votes[","] > votes["."]
