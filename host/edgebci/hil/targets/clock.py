"""A real board times its outputs by its own clock, which starts apart from ours and drifts."""

from collections.abc import Callable, Sequence

import numpy as np


def our_time(heard: Sequence[float], sent: Sequence[tuple[int, float]]) -> Callable[[float], float]:
    """The function that turns the board's seconds into ours.

    Args:
        heard: When we read each of the board's lines.
        sent: For some of its first and last lines, the line's number and the board's time.
    """
    lags = [(heard[number] - time, time) for number, time in sorted(sent) if number < len(heard)]
    if not lags:
        return lambda time: time
    # A line can be read late but never early, so the least lag at each end is the truest.
    middle = (lags[0][1] + lags[-1][1]) / 2
    first, start = min((lag, time) for lag, time in lags if time <= middle)
    last, end = min((lag, time) for lag, time in lags if time >= middle)
    return lambda time: time + float(np.interp(time, [start, end], [first, last]))
