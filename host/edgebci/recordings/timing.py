"""What time stamps and packet counters say about the rate, and about lost and repeated rows."""

from dataclasses import dataclass

import numpy as np

from edgebci.errors import InputError
from edgebci.recordings.contents import missing_rate
from edgebci.recordings.events import runs
from edgebci.recordings.text import counted

_COMMON_RATES = (100, 125, 128, 160, 200, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_SHORTEST_SURE_GAP = 0.25  # seconds; stamps taken on arrival wander by nearly this much
_REPEAT_REACH = 16  # rows


@dataclass(frozen=True)
class Clock:
    """What time stamps show.

    Attributes:
        rate: Rows a second, between the gaps.
        gaps: The rows that follow a gap.
        is_regular: The stamps count samples. Otherwise they tell when the rows arrived.
        error: How far off `rate` may be, as a share of it.
    """

    rate: float
    gaps: np.ndarray
    is_regular: bool
    error: float


def read_clock(times: np.ndarray) -> Clock | None:
    steps = np.diff(times)
    marks = np.unique(np.linspace(0, len(steps), min(12, len(steps) // 500 + 2)).astype(int))
    period = float(np.median(np.diff(times[marks]) / np.diff(marks))) if len(steps) else 0.0
    usual = float(np.median(steps)) if len(steps) else 0.0
    is_regular = _is_regular(steps, usual, period)
    if is_regular:
        period = float(steps[np.abs(steps - usual) < usual * 0.55].mean())
    if not period > 0:
        return None
    least = 0.6 * period if is_regular else max(_SHORTEST_SURE_GAP, 2 * period)
    lag = times - np.arange(len(times)) * period
    gaps = []
    for row in np.flatnonzero(np.abs(steps - period) > least):
        # Rows that were only held up catch up again; after a loss, the delay stays.
        reach = int(min(abs(steps[row]) + 1, 60) / period) + 1 if not is_regular else 3
        if steps[row] < 0 or lag[row + 1 : row + 1 + reach].min() - lag[row] > least:
            gaps.append(row + 1)
    whole = np.delete(steps, np.array(gaps, int) - 1)
    if not whole.sum() > 0:
        return None
    error = float(np.abs(whole - period).max() * np.sqrt(len(gaps) + 1) / whole.sum())
    return Clock(len(whole) / float(whole.sum()), np.array(gaps, int), is_regular, error)


def _is_regular(steps: np.ndarray, usual: float, period: float) -> bool:
    """Losses only make steps longer. Stamps taken on arrival also come too soon after each other."""
    if not usual > period / 100 > 0 or np.mean(np.abs(steps - usual) < 0.55 * usual) < 0.8:
        return False
    is_short, is_long = steps < 0.45 * usual, steps > 1.55 * usual
    comes_in_lumps = usual < period / 2 and is_long.mean() > 0.002
    return bool(is_short.sum() <= 1 + is_long.sum() / 5) and not comes_in_lumps


def choose_rate(
    stated: float | None,
    usual: float | None,
    clock: Clock | None,
    lost: int,
    n_rows: int,
    source: str,
) -> tuple[float, list[str]]:
    """The sample rate, and what the clock has against it. A counter showed `lost` rows missing."""
    if clock is None:
        if rate := stated or usual:
            return rate, []
        raise missing_rate(source)
    measured = clock.rate if clock.is_regular else clock.rate * (1 + lost / n_rows)
    slack = clock.error + 0.01
    if not stated and usual and 0.75 - slack < measured / usual < 1.02 + slack:
        stated = usual
    rate = stated or _likely_rate(measured, clock, source)
    if abs(measured / rate - 1) <= slack + 0.01:
        return rate, []
    if not clock.is_regular and 0.7 < measured / rate < 1:
        guess = "" if stated else f", taken to be {rate:g} Hz"
        return rate, [
            f"The time stamps of {source} show {measured:.0f} rows a second{guess}: at {rate:g} Hz, "
            f"about {1 - measured / rate:.0%} of the rows were lost, too evenly to tell where. "
            "If the amplifier ran at another rate, give --rate; otherwise check the logger."
        ]
    return rate, [
        f"{source} was read at {rate:g} Hz, but its time stamps show {measured:.4g} Hz. "
        f"If they are right, give --rate {measured:.4g}."
    ]


def _likely_rate(measured: float, clock: Clock, source: str) -> float:
    nearest = min(_COMMON_RATES, key=lambda rate: abs(rate - measured))
    if abs(measured / nearest - 1) < (0.003 if clock.is_regular else 0.011) + min(
        clock.error, 0.03
    ):
        return float(nearest)
    if clock.is_regular:
        return float(
            round(measured)
            if abs(measured - round(measured)) <= measured * (clock.error + 1e-6)
            else round(measured, 3)
        )
    # A logger can lose rows, and cannot make new ones.
    for rate in _COMMON_RATES:
        if 0.78 < measured / rate < 1:
            return float(rate)
    raise InputError(
        f"{source} does not state its sample rate, and its time stamps are uneven "
        f"(about {measured:.4g} rows a second). Give the amplifier's rate with --rate HZ."
    )


def counter_gaps(counter: np.ndarray) -> tuple[np.ndarray, int]:
    """The rows before which a packet counter skips, and how many rows it skips in all."""
    nothing = np.array([], int), 0
    if len(counter) < 3 or not np.isfinite(counter).all():
        return nothing
    steps = np.diff(counter)
    step = np.median(steps[steps > 0]) if np.any(steps > 0) else 0
    if not step or np.mean(steps == step) < 0.4:
        return nothing
    wraps = steps < 0
    if wraps.any():
        # A counter may start again at 0 or at 1, and the Ganglion's does both.
        low, high = np.median(counter[1:][wraps]), np.median(counter[:-1][wraps])
        steps[wraps] += max(high, np.percentile(counter, 99.9)) - min(low, 1) + step
        steps[wraps & (counter[:-1] >= high) & (counter[1:] <= low) & (np.sum(wraps) > 2)] = step
    skips = (steps > step) | (steps < 0)
    return np.flatnonzero(skips) + 1, int(np.sum(np.maximum(steps[skips] / step - 1, 0)))


def repeated_rows(
    keys: np.ndarray, variety: float, times: np.ndarray | None, counter: np.ndarray | None
) -> np.ndarray:
    """A mask of the rows that a logger wrote again.

    Equal rows have equal `keys`, and two rows are equal by chance about once in `variety`.
    """
    n_rows = len(keys)
    _, lengths = runs(keys)
    is_flat = np.repeat(lengths > _REPEAT_REACH, lengths)
    stamps = [values for values in (times, counter) if values is not None]
    near = _seen_before([keys], _REPEAT_REACH) & ~is_flat
    is_telling = 20 * n_rows * _REPEAT_REACH / variety < near.sum() < 0.7 * n_rows
    if counter is not None and np.mean(np.diff(counter) != 0) > 0.6:
        return _seen_before([keys, counter], _REPEAT_REACH) | (
            _seen_before([keys, *stamps], n_rows) & (times is not None) & ~is_flat
        )
    if times is None:
        return near & is_telling
    exact = _seen_before([keys, times], n_rows)
    clock = read_clock(times[~exact])
    if clock and clock.is_regular:
        return exact
    return ((near | exact) & ~is_flat) & (is_telling or variety > 1e9)


def _seen_before(columns: list[np.ndarray], reach: int) -> np.ndarray:
    order = np.lexsort(columns)
    same = np.diff(order) <= reach
    for column in columns:
        same &= column[order[1:]] == column[order[:-1]]
    seen = np.zeros(len(order), bool)
    seen[order[1:][same]] = True
    return seen


def gap_warnings(n_gaps: int, n_lost: int, source: str) -> list[str]:
    if not n_gaps:
        return []
    lost = f" ({counted(n_lost, 'row')} lost)" if n_lost else " where rows were lost"
    return [
        f"{source} has {counted(n_gaps, 'gap')}{lost}. No window spans a gap; "
        "for fewer of them, check the radio link and the logger."
    ]
