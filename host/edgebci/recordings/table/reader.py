"""From a table's rows to a recording."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from edgebci.errors import InputError
from edgebci.recordings import timing
from edgebci.recordings.contents import Contents, Loaded, Request, check_channel_count
from edgebci.recordings.editing import with_breaks
from edgebci.recordings.events import Timeline, event_name, events_from_codes
from edgebci.recordings.recording import Event, Recording
from edgebci.recordings.table.cells import Sheet, is_number
from edgebci.recordings.table.columns import Column, Layout, find_layout
from edgebci.recordings.table.stamps import clock_seconds, in_seconds, is_clock_text
from edgebci.recordings.text import counted, listed


def open_table(path: Path, request: Request) -> Contents:
    sheet = Sheet(path, request.source)
    check_channel_count(sheet.width, request.source)
    layout = find_layout(sheet, request)
    signals = layout.with_role("signal")
    return Contents(
        [column.name for column in signals],
        [column.unit for column in signals],
        sheet.n_rows,
        partial(_load, sheet, layout, request),
    )


@dataclass
class _Rows:
    """The columns in use. Rows with equal `keys` are equal in every channel, in use or not."""

    values: dict[int, np.ndarray]
    texts: dict[int, list[str]]  # for label columns, whose values are positions in these
    keys: np.ndarray
    is_blank: np.ndarray


def _load(sheet: Sheet, layout: Layout, request: Request, picks: list[int]) -> Loaded:
    source = request.source
    all_signals = layout.with_role("signal")
    chosen = [all_signals[pick] for pick in picks]
    rows = _read_rows(sheet, layout, chosen)
    stated = request.rate or layout.rate
    kept = np.flatnonzero(~rows.is_blank)
    if not len(kept):
        raise InputError(f"{source} has no whole row of samples. Record or export it again.")
    times = _times(sheet, layout, rows, kept, stated or layout.usual_rate)
    counter = next(
        (rows.values[column.index][kept] for column in layout.with_role("counter")), None
    )

    fresh = ~timing.repeated_rows(rows.keys[kept], _variety(sheet, all_signals), times, counter)
    warnings = []
    if n_repeats := int(np.sum(~fresh)):
        warnings.append(
            f"{source} has {counted(n_repeats, 'repeated row')} ({n_repeats / len(kept):.0%}), "
            "which were dropped. Check the program that logged it."
        )
    kept = kept[fresh]
    clock = None if times is None else timing.read_clock(times[fresh])
    skips, n_lost = timing.counter_gaps(np.array([]) if counter is None else counter[fresh])
    rate, doubts = timing.choose_rate(stated, layout.usual_rate, clock, n_lost, len(kept), source)
    events, is_labelled, notices = _events(layout, rows, kept, source)
    # A row without samples is a loss, unless it is there to carry an event.
    holes = kept.searchsorted(np.flatnonzero(rows.is_blank & ~is_labelled))
    gaps = {*skips.tolist(), *holes.tolist(), *(clock.gaps.tolist() if clock else ())}
    gaps -= {0, len(kept)}
    warnings += doubts + notices + timing.gap_warnings(len(gaps), n_lost, source)
    if _starts_with_zeros(sheet, all_signals):
        gaps.add(1)
        warnings.append(f"The first row of {source} is all zeros. No window uses it.")

    signals = np.empty((len(chosen), len(kept)))
    for row, column in zip(signals, chosen, strict=True):
        row[:] = rows.values.pop(column.index)[kept]
    warnings += sheet.warnings()
    recording = Recording(
        signals, rate, (), tuple(events), (), source, tuple(warnings), layout.inputs
    )
    recording = with_breaks(recording, gaps)
    if times is None:
        return Loaded(recording)
    # Uneven stamps place an event no better than the count of rows, unless rows were lost.
    anchors = np.arange(len(kept)) if doubts else np.array([0, *recording.breaks])
    seconds = np.maximum.accumulate(times[fresh][anchors])
    return Loaded(recording, Timeline(anchors, seconds, rate, recording.breaks))


def _read_rows(sheet: Sheet, layout: Layout, chosen: list[Column]) -> _Rows:
    parts: dict[int, list[np.ndarray]] = defaultdict(list)
    codes: dict[int, dict[str, int]] = {c.index: {} for c in layout.with_role("label", "trigger")}
    signal_indices = [column.index for column in layout.with_role("signal")]
    keys, blank = [np.array([], np.int64)], [np.array([], bool)]
    for block in sheet.blocks():
        cells = list(zip(*block, strict=True))
        samples = list(zip(*(cells[index] for index in signal_indices), strict=True))
        keys.append(np.fromiter(map(hash, samples), np.int64))
        for column in chosen:
            parts[column.index].append(sheet.numbers(cells[column.index], column.name))
        is_blank = np.isnan(parts[chosen[0].index][-1])
        is_blank[is_blank] = [not "".join(samples[row]).strip() for row in np.flatnonzero(is_blank)]
        blank.append(is_blank)
        for column in layout.with_role("time", "counter"):
            parts[column.index].append(_stamps(sheet, column, cells[column.index]))
        for index, known in codes.items():
            found = [known.setdefault(cell, len(known)) for cell in cells[index]]
            parts[index].append(np.array(found, np.int32))
    values = {index: np.concatenate(parts.pop(index)) for index in list(parts)}
    texts = {
        index: [event_name(sheet.text(cell)) for cell in known] for index, known in codes.items()
    }
    return _Rows(values, texts, np.concatenate(keys), np.concatenate(blank))


def _is_clock(sheet: Sheet, column: Column) -> bool:
    return is_clock_text(sheet.head[-1][column.index])


def _stamps(sheet: Sheet, column: Column, cells: tuple[str, ...]) -> np.ndarray:
    if _is_clock(sheet, column):
        return clock_seconds(cells)
    if not is_number(sheet.head[-1][column.index]):
        return np.full(len(cells), math.nan)
    try:
        return sheet.numbers(cells, column.name)
    except InputError:  # the samples can do without their stamps
        return np.full(len(cells), math.nan)


def _times(
    sheet: Sheet, layout: Layout, rows: _Rows, kept: np.ndarray, rate: float | None
) -> np.ndarray | None:
    """Seconds, from the time column that tells the most rows apart."""
    found = [
        in_seconds(rows.values[column.index][kept], column.name, _is_clock(sheet, column), rate)
        for column in layout.with_role("time")
    ]
    usable = [times for times in found if times is not None]
    return max(usable, key=lambda times: np.count_nonzero(np.diff(times)), default=None)


def _variety(sheet: Sheet, signals: list[Column]) -> float:
    """About how many different rows could follow a given one."""
    columns = {tuple(row[column.index] for row in sheet.head) for column in signals[:16]}
    numbers = [sheet.numbers(list(filter(is_number, cells)), "") for cells in columns]
    return math.prod(max(len(np.unique(np.diff(each).round(9))), 1) for each in numbers)


def _starts_with_zeros(sheet: Sheet, signals: list[Column]) -> bool:
    """A Cyton's first packet can be empty, and the electrodes' offsets then come as a step."""
    top = [[row[column.index] for column in signals] for row in sheet.head[:3]]
    if len(top) < 3 or not all(is_number(cell) for row in top for cell in row):
        return False
    first, second, third = (sheet.numbers(row, "") for row in top)
    return not first.any() and np.abs(second).sum() > max(5 * np.abs(third - second).sum(), 1000)


def _events(
    layout: Layout, rows: _Rows, kept: np.ndarray, source: str
) -> tuple[list[Event], np.ndarray, list[str]]:
    """The events, a mask of the rows that have a label, and notices."""
    found = {}
    is_labelled = np.zeros(len(rows.keys), bool)
    for column in layout.with_role("label", "trigger"):
        spellings: dict[str, str] = {}
        texts = [spellings.setdefault(text.casefold(), text) for text in rows.texts[column.index]]
        names, merged = np.unique(texts, return_inverse=True)
        codes = merged[rows.values[column.index]]
        is_mark = ~np.isin(names, ["", "0"])[codes]
        is_labelled |= is_mark & (np.mean(is_mark) < 0.5)
        name_of = names.tolist().__getitem__
        events = events_from_codes(codes[kept], name_of, zero_is_idle=column.role == "trigger")
        # A mark on a dropped row belongs to the sample beside it.
        for row in np.setdiff1d(np.flatnonzero(is_mark), kept, assume_unique=True):
            at = min(int(kept.searchsorted(row)), len(kept) - 1)
            if codes[row] not in codes[kept[max(at - 16, 0) : at + 1]]:
                events.append(Event(at, 0, name_of(codes[row])))
        if events:
            found[column.name] = events
    if not found:
        return [], is_labelled, []
    best = max(found, key=lambda name: 1 < len({event.name for event in found[name]}) <= 64)
    others = [name for name in found if name != best]
    notice = (
        f"The events of {source} come from its column {best}. "
        f"To use {listed(others)} instead, give --label-column."
    )
    return found[best], is_labelled, [notice] if others else []
