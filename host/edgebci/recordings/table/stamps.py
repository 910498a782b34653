"""Time stamps in a table's cells, as seconds."""

import math
import re
from collections.abc import Sequence

import numpy as np

_CLOCK = re.compile(r"(?:(\d{1,2}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)")
_NAMED_UNITS = {
    r"ms|msecs?|millis|milliseconds?": 1e-3,
    r"[u\u03bc]s|usecs?|micros|microseconds?": 1e-6,
    r"ns|nanos|nanoseconds?": 1e-9,
    r"s|secs?|seconds?": 1.0,
}
_DAY = 86400


def is_clock_text(cell: str) -> bool:
    return bool(_CLOCK.search(cell))


def clock_seconds(cells: Sequence[str]) -> np.ndarray:
    """The time of day in cells such as `2024-03-01 14:40:48.973`; NaN where there is none."""
    matches = map(_CLOCK.search, cells)
    return np.array(
        [
            int(m[1] or 0) * 3600 + int(m[2]) * 60 + float(m[3].replace(",", "."))
            if m
            else math.nan
            for m in matches
        ]
    )


def in_seconds(
    stamps: np.ndarray, name: str, is_clock: bool, rate: float | None
) -> np.ndarray | None:
    """Seconds from the first stamp, or None if the column cannot be the time of each row."""
    known = np.isfinite(stamps) & ((stamps != 0) | (np.nanmedian(stamps) < 9e8))
    if known.sum() < max(2, 0.9 * len(stamps)):
        return None
    rows = np.arange(len(stamps))
    stamps = np.interp(rows, rows[known], stamps[known])
    elapsed = stamps - stamps[0]
    if is_clock:
        return np.unwrap(elapsed, period=_DAY // 2) if elapsed.any() else None
    steps = np.diff(stamps)
    if not np.any(steps > 0):
        return None
    for pattern, unit in _NAMED_UNITS.items():
        if re.search(rf"(?<![a-z])({pattern})\b", name.casefold()):
            return elapsed * unit
    for unit in (1.0, 1e-3, 1e-6, 1e-9):
        if 9e8 < stamps[0] * unit < 5e9:  # Unix time
            return elapsed * unit
    if not rate and np.mean(steps == 1) > 0.9:
        return None  # milliseconds at 1000 Hz, or only row numbers
    step = np.mean(np.clip(steps, 0, np.percentile(steps, 99.9)))
    if rate and np.mean(steps == 1) > 0.9:
        return elapsed / rate
    # EEG is sampled at about 20 to 20,000 Hz, and only one unit gives a rate in that range.
    units = (1.0, 1e-3, 1e-6, 1e-9)
    return elapsed * min(units, key=lambda unit: abs(math.log(step * unit * (rate or 250) + 1e-30)))
