"""The scalar functions and kernels against Python's and numpy's own arithmetic."""

import math
from array import array
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.signal import sosfilt

from edgebci.training.filters import FilterSettings, design_filters
from edgebci_device.fixed import kernels
from edgebci_device.fixed.blocks import Block
from edgebci_device.fixed.scalars import log, root
from edgebci_device.fixed.softmax import decay
from edgebci_device.fixed.stage import zeros

SMALL = st.integers(-(2**30) + 1, 2**30 - 1)
POSITIVE = st.integers(1, 2**30 - 1)


@given(SMALL, SMALL, POSITIVE)
@example(2**30 - 1, 2**30 - 1, 1)
def test_ratio_rounds_and_saturates(a, b, c):
    exact = max(min(Fraction(a * b, c), 2**29), -(2**29))
    assert abs(kernels.ratio(a, b, c) - exact) <= Fraction(1, 2)


@given(POSITIVE, st.integers(-60, 60))
def test_log(value, exponent):
    assert log(value, exponent) / 2**18 == pytest.approx(math.log(value * 2.0**exponent), abs=1e-4)


@given(st.integers(0, 2**22))
def test_decay(x):
    assert decay(x) / 2**15 == pytest.approx(math.exp(-x / 2**18), abs=1e-4)


@given(st.integers(0, 2**30 - 1))
def test_root(value):
    assert abs(root(value) - math.sqrt(value)) <= 0.5


@given(st.integers(0, 2**16), st.integers(4, 2048), st.integers(6, 27), st.booleans())
def test_a_narrowed_row_keeps_its_shape_and_fills_its_range(seed, n, bits, spike):
    x = np.random.default_rng(seed).integers(-(2**bits), 2**bits, n) >> 12 * spike
    x[:2] = 2**bits, 0
    block, out = Block(n), zeros(n)
    energy = block.narrow(out, array("i", x))
    assert energy == np.dot(np.int64(out), out)
    assert 2**25 < energy < 2**29
    errors = np.array(out) - x * 2.0**block.up
    assert np.ptp(errors) <= 1


@pytest.mark.parametrize("band", [(8, 14), (14, 30), (2, 60)])
def test_biquads_follow_scipy(band):
    (sos,) = design_filters(FilterSettings(band, rate=125), 125).bands
    weights = np.c_[sos[:, :3], -sos[:, 4:], np.zeros((len(sos), 5))] * 2**14
    x = np.random.default_rng(0).integers(-(2**24), 2**24, 1000)
    y = array("i", x)
    kernels.biquads(y, array("i", [len(sos), *weights.ravel().astype(int)]), 0, len(y))
    np.testing.assert_allclose(y, sosfilt(sos, x), rtol=0, atol=20)
