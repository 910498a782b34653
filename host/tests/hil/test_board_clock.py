"""A real board's clock against the workstation's."""

import numpy as np
import pytest

from edgebci.hil.targets.clock import our_time


@pytest.mark.parametrize("drift", [-1e-4, 0, 1e-4])
def test_an_offset_a_drift_and_a_busy_reader_leave_under_two_milliseconds(drift):
    board = np.arange(0, 1800, 0.25)
    true = board * (1 + drift) - 0.2
    heard = true + np.random.default_rng(0).choice([0.001, 0.05], len(board))
    numbers = [*range(16), *range(len(board) - 1, len(board) - 17, -1)]
    ours = our_time(heard[:-1], [(number, board[number]) for number in numbers])
    np.testing.assert_allclose([ours(time) for time in board], true, atol=0.002)


def test_one_line_gives_the_offset_and_none_leaves_the_time():
    assert our_time([1.5], [(0, 1.0)])(3.0) == 3.5
    assert our_time([], [(0, 1.0)])(3.0) == 3.0
