"""What each column of a table holds."""

import re
from dataclasses import dataclass, field

import numpy as np

from edgebci.errors import InputError
from edgebci.recordings.contents import Request
from edgebci.recordings.events import choose_column
from edgebci.recordings.names import channel_number, is_electrode, role_of
from edgebci.recordings.table.cells import Sheet, is_missing, is_number
from edgebci.recordings.table.stamps import is_clock_text
from edgebci.recordings.text import listed
from edgebci.recordings.units import microvolts_per, split_unit

_STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bs?rate|\bfs|\bsfreq)\W*(?:\(hz\)|\[hz\])?\W*(?:eeg_)?"
    r"(\d+(?:[.,]\d+)?)\s*(k?)",
    re.IGNORECASE,
)
# BrainFlow's files name no board, so it is known by the number of columns: EEG channels, rate.
_BRAINFLOW_BOARDS = {15: (4, 200.0), 24: (8, 250.0), 32: (16, 125.0), 35: (32, 512.0)}
_MOST_CODES = 32


@dataclass
class Column:
    """`role` is `signal`, `time`, `counter`, `trigger`, `label` or `housekeeping`."""

    index: int
    name: str
    role: str
    unit: str = ""


@dataclass
class Layout:
    """`rate` is the one that the file states, and `usual_rate` the default of its amplifier."""

    columns: list[Column]
    rate: float | None = None
    usual_rate: float | None = None
    inputs: dict[str, int] = field(default_factory=dict)

    def with_role(self, *roles: str) -> list[Column]:
        return [column for role in roles for column in self.columns if column.role == role]


def find_layout(sheet: Sheet, request: Request) -> Layout:
    headings, units = _headings(sheet)
    stated = _STATED_RATE.search("\n".join(sheet.titles))
    layout = Layout(
        [
            Column(index, *split_unit(name)[:1], "", split_unit(name)[1] or units[index])
            for index, name in enumerate(headings)
        ]
    )
    if stated:
        layout.rate = float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1)
    values = [_head_values(sheet, column) for column in layout.columns]
    is_openbci = _name_openbci(sheet, layout, values)
    if not is_openbci and not any(headings):
        _name_brainflow(layout, values)
    if request.label_column:
        names = [column.name or str(column.index + 1) for column in layout.columns]
        chosen = layout.columns[choose_column(names, request.label_column, sheet.source)]
    _assign_roles(sheet, layout, values)
    if request.label_column:
        for column in layout.with_role("label", "trigger"):
            column.role = "housekeeping"
        chosen.role = "trigger" if role_of(chosen.name) == "trigger" else "label"
    for number, column in enumerate(layout.with_role("signal"), 1):
        column.name = column.name or f"Channel {number}"
    for column in layout.columns:
        column.name = column.name or str(column.index + 1)
    if not layout.with_role("signal"):
        raise InputError(
            f"{sheet.source} has no column of EEG among {listed(c.name for c in layout.columns)}. "
            "Export the raw signal, with a column for each channel."
        )
    layout.inputs = layout.inputs or _numbered_inputs(layout)
    return layout


def _headings(sheet: Sheet) -> tuple[list[str], list[str]]:
    """The name and the unit of each column; empty where the file gives none."""
    width = sheet.width
    names, units = [""] * width, [""] * width
    used = max(index for row in sheet.head for index, cell in enumerate(row) if cell.strip()) + 1
    for row in reversed(sheet.above):
        filled = [index for index, cell in enumerate(row) if cell]
        cells = (row + [""] * width)[:width]
        if sum(bool(microvolts_per(cell.strip("()[]"))) for cell in row) >= len(filled) / 2:
            units = [cell.strip("()[]") for cell in cells]
        elif (
            filled
            and len(filled) > used / 2
            and not any(map(is_number, row[1:2] if row[0].startswith("%") else []))
        ):
            if all(map(is_number, filter(None, row))):
                break
            if len(row) < used or (filled[-1] >= width and row[0][:1] in "%#"):
                if row[0][:1] in "%#":
                    continue
                if len(row) == width - 1:  # R writes no heading over the row names
                    return ["row", *row], units
                raise InputError(
                    f"{sheet.source} has {len(row)} headings over rows of {used} values. Give each "
                    "column a heading; with decimal commas, separate the columns with semicolons."
                )
            return [cells[0].lstrip("%# "), *cells[1:]], units
    return names, units


def _head_values(sheet: Sheet, column: Column) -> np.ndarray | None:
    """The numbers at the top of a column, or None if it holds text."""
    cells = [row[column.index] for row in sheet.head if not is_missing(row[column.index])]
    numbers = [cell for cell in cells if is_number(cell)]
    if len(numbers) < 0.9 * len(cells):
        return None
    try:
        return sheet.numbers(numbers, column.name)
    except InputError:  # such as a date with dots
        return None


def _name_openbci(sheet: Sheet, layout: Layout, values: list[np.ndarray | None]) -> bool:
    """The GUI writes a counter, the channels and then other things, with or without headings."""
    titles, columns = "\n".join(sheet.titles).casefold(), layout.columns
    n_headed = sum(column.name.casefold().startswith("exg channel") for column in columns)
    if not (n_headed or re.search(r"%\s*openbci raw", titles)):
        return False
    stated = re.search(r"number of channels\W*(\d+)", titles)
    n_other = len(columns) - 1
    n_channels = n_headed or (
        int(stated[1]) if stated else max([1] + [n for n in (4, 8, 16) if n <= n_other])
    )
    if n_channels > n_other:
        raise InputError(
            f"{sheet.source} states {n_channels} channels, and has {len(columns)} columns in all. "
            "Copy it again."
        )
    if not n_headed and any(is_electrode(column.name) for column in columns):
        return False  # someone has put in the electrodes' names
    if n_headed and not columns[1].name.casefold().startswith("exg"):
        return False
    if not n_headed:
        for column in columns:
            column.name = ""
    _name_board(layout, n_channels)
    for column, numbers in zip(columns, values, strict=True):
        if not column.role and not column.name:
            is_time = _is_unix_time(numbers) or is_clock_text(sheet.head[-1][column.index])
            column.role = "time" if is_time else "housekeeping"
    return True


def _name_brainflow(layout: Layout, values: list[np.ndarray | None]) -> None:
    columns = layout.columns
    if (
        len(columns) > 4
        and _is_counter(values[0])
        and _is_counter(values[1])
        and len(columns) - 1 in _BRAINFLOW_BOARDS
    ):
        columns[0].role = "housekeeping"  # the index that pandas adds
        columns, values = columns[1:], values[1:]
    if len(columns) not in _BRAINFLOW_BOARDS or not _is_unix_time(values[-2]):
        return
    n_channels, layout.usual_rate = _BRAINFLOW_BOARDS[len(columns)]
    stop_byte = values[n_channels + 4] if len(columns) == 32 else None
    if stop_byte is not None and not 0xC0 <= np.median(stop_byte) <= 0xCF:
        layout.usual_rate = 250.0  # the synthetic board has as many columns as a Daisy
    for column in columns:
        column.role = "housekeeping"
    _name_board(layout, n_channels, columns[0].index)
    columns[-2].role = "time"
    columns[-1].name, columns[-1].role = "Marker", "trigger"


def _name_board(layout: Layout, n_channels: int, first: int = 0) -> None:
    layout.columns[first].role = "counter"
    for number, column in enumerate(layout.columns[first + 1 :][:n_channels], 1):
        column.name, column.role = f"Channel {number}", "signal"
        layout.inputs[column.name] = number


def _assign_roles(sheet: Sheet, layout: Layout, values: list[np.ndarray | None]) -> None:
    has_headings = any(column.name for column in layout.columns)
    undecided = []
    for column, numbers in zip(layout.columns, values, strict=True):
        if column.role:
            continue
        name = column.name
        column.role = role_of(name)
        if numbers is None and is_clock_text(sheet.head[-1][column.index]):
            column.role = "time"
        elif column.role != "signal" or is_electrode(name) or channel_number(name) is not None:
            continue
        elif numbers is None:
            column.role = "label"
        elif _is_unix_time(numbers):
            column.role = "time"
        elif _is_counter(numbers):
            column.role = "counter"
        elif _is_rising(numbers):
            column.role = "time" if column.index == 0 else "housekeeping"
        elif has_headings and not name and (not len(numbers) or column.index == 0):
            column.role = "housekeeping"
        elif _could_be_codes(numbers):
            undecided.append(column)
    if undecided:
        _find_code_columns(sheet, undecided)


def _find_code_columns(sheet: Sheet, columns: list[Column]) -> None:
    """Only the whole column tells labels from a channel that is switched off, or starts flat."""
    seen: dict[int, set[str]] = {column.index: set() for column in columns}
    for rows in sheet.blocks():
        for index, cells in seen.items():
            if len(cells) <= 8 * _MOST_CODES:
                cells.update(row[index].strip() for row in rows)
    for column in columns:
        cells = seen[column.index]
        if all(map(is_missing, cells)):
            column.role = "housekeeping"
        elif (
            1 < len(cells - {""}) <= 8 * _MOST_CODES
            or not all(map(is_number, cells - {""}))
            or (len(cells) == 2 and "0" not in cells)
        ):
            column.role = "label"


def _numbered_inputs(layout: Layout) -> dict[str, int]:
    """Columns `Channel 1` to `Channel 8` are the amplifier's inputs of those numbers."""
    numbers = {column.name: channel_number(column.name) for column in layout.with_role("signal")}
    known = {name: number for name, number in numbers.items() if number is not None}
    if len(known) < len(numbers):
        return {}
    return {name: number + (0 in known.values()) for name, number in known.items()}


def _is_unix_time(values: np.ndarray | None) -> bool:
    if values is None or not len(values):
        return False
    middle = np.median(values)
    return bool(middle > 9e8 and np.mean(np.abs(values / middle - 1) < 1e-4) > 0.9)


def _is_counter(values: np.ndarray | None) -> bool:
    if values is None or len(values) < 3 or np.any(values % 1):
        return False
    steps = np.diff(values)
    steps = steps[steps != 0]
    return len(steps) > len(values) / 3 and any(np.mean(steps == step) > 0.8 for step in (1, 2))


def _is_rising(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return (
        len(steps) > 4
        and np.mean(steps >= 0) > 0.99
        and np.sum(steps > 0) > max(_MOST_CODES, 0) * (len(steps) > 100)
        and np.mean(steps > 0) > 0.05
    )


def _could_be_codes(values: np.ndarray) -> bool:
    few = len(np.unique(values)) <= _MOST_CODES and not np.any(values % 1)
    return few and np.sum(np.diff(values) != 0) <= len(values) / 4
