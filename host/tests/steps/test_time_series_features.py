"""AR, ARX and spectra against statsmodels, scipy and known systems."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter, periodogram, welch
from statsmodels.regression.linear_model import burg, yule_walker
from statsmodels.tsa.stattools import acovf, levinson_durbin

from edgebci import Arx, BandPower, BlackmanTukey, Burg, Fft, InputError, Levinson, Lms, Welch
from edgebci.recordings import read_recording
from edgebci.steps.autoregression import Reflection
from edgebci.steps.framing import Baseline, Deltas, Frames
from edgebci_device.floating.arx import fit_arx

pytestmark = pytest.mark.filterwarnings("ignore:yule_walker currently:FutureWarning")


def assert_matches_statsmodels(x, order):
    window = x[None, None]
    ours = [step(order).fit_transform(window)[0] for step in (Burg, Levinson, Reflection)]
    theirs = [
        burg(x, order)[0],
        yule_walker(x, order, method="mle")[0],
        levinson_durbin(x, order)[2][1:],
    ]
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-8)


@given(st.integers(0, 2**16), st.integers(1, 20), st.integers(60, 400), st.floats(-6, 6))
def test_burg_and_levinson_match_statsmodels(seed, order, n_times, size):
    noise = np.random.default_rng(seed).standard_normal(n_times)
    assert_matches_statsmodels((lfilter([1], [1, -1.2, 0.6], noise) + 3) * 10**size, order)


def test_they_also_match_on_real_eeg(data):
    signals = read_recording(data / "graz-2003" / "train.edf").signals
    for start in range(0, 5000, 500):
        assert_matches_statsmodels(signals[0, start : start + 128], 6)


@pytest.mark.parametrize("criterion", ["fpe", "aic", "sbc", "hq"])
def test_each_criterion_finds_the_true_order(ar_windows, criterion):
    step = Burg(criterion).fit(ar_windows([1.1, -0.9, 0.4], (40, 2, 250)))
    assert step.order_ == step.notes_["order"]["chosen"] == 3


def test_an_order_too_high_for_the_window_is_refused(rng):
    with pytest.raises(InputError, match="at least 60 samples, and these have 50"):
        Burg(20).fit(rng.standard_normal((4, 1, 50)))


def test_lms_moves_from_the_training_signal_toward_the_window(ar_windows):
    step = Lms(2).fit(ar_windows([0.5, 0], (50, 1, 400)))
    np.testing.assert_allclose(step.stages_[0].initial, [[0.5, 0]], atol=0.03)
    moved = step.transform(ar_windows([-0.5, 0], (50, 1, 400))).mean(axis=0)
    # 400 steps of 0.004 cover about 1 - exp(-1.6) of the way.
    assert -0.45 < moved[0] < -0.15


def test_lms_survives_an_artefact_many_times_the_signal(ar_windows):
    x = ar_windows([1.2, -0.6], (30, 1, 125))
    step = Lms().fit(x)
    x[:, :, 60:64] += 1e4
    assert np.abs(step.transform(x) - step.stages_[0].initial).max() < 2


def test_arx_recovers_a_known_system(rng):
    source = rng.standard_normal(4000)
    a, b = [0.9, -0.5, 0.2, -0.1], [1.5, -0.7]
    y = lfilter(
        [1], np.r_[1, -np.array(a)], lfilter(b, 1, source) + 0.1 * rng.standard_normal(4000)
    )
    coefficients, variance = fit_arx(y, source, 4, 2)
    np.testing.assert_allclose(coefficients, a + b, atol=0.01)
    assert variance == pytest.approx(0.01, rel=0.1)


def test_arx_orders_by_fpe(rng):
    y = np.arange(200) % 2
    sources = rng.standard_normal((2, 150))[y]
    x = lfilter([1], [1, -1.0, 0.5], sources + rng.standard_normal((200, 150)))[:, None]
    step = Arx("fpe", "fpe").fit(x, y)
    assert step.na_ == 2
    assert step.nb_ == 3  # the average has passed the AR filter already, which b must undo


def test_a_training_trial_is_left_out_of_its_own_average(rng):
    x, y = rng.standard_normal((40, 1, 60)), np.arange(40) % 2
    groups = np.arange(40) % 20  # two windows a trial
    left_out = Arx().fit_transform(x, y, groups=groups)
    others = groups != 0
    np.testing.assert_allclose(left_out[0], Arx().fit(x[others], y[others]).transform(x[:1])[0])
    own_gain = Arx().fit(x, y).transform(x)[y == 0, 4]
    assert own_gain.mean() > 0.7 > 0.3 > abs(left_out[y == 0, 4].mean())


@pytest.mark.parametrize(("rate", "n_times"), [(250, 250), (128, 200), (125, 125)])
def test_welch_matches_scipy(rng, rate, n_times):
    x = 30 * rng.standard_normal((3, 2, n_times)) + 500
    step = Welch(rate=rate).fit(x)
    frequencies, power = welch(x, rate, nperseg=round(rate / 4))
    lines = np.isin(frequencies.round(6), step.frequencies_.round(6))
    assert lines.sum() == len(step.frequencies_) > 10
    np.testing.assert_allclose(
        step.transform(x), np.log(power[..., lines]).reshape(3, -1), atol=1e-9
    )


def test_blackman_tukey_is_the_windowed_autocovariance_transformed(ar_windows):
    x = ar_windows([1.2, -0.6], (1, 1, 250))
    step = BlackmanTukey(rate=250).fit(x)
    lags = np.arange(-61, 62)
    tapered = acovf(x[0, 0], nlag=61)[np.abs(lags)] * np.bartlett(125)[1:-1]
    power = np.cos(2 * np.pi * np.outer(step.frequencies_, lags) / 250) @ tapered * 2 / 250
    np.testing.assert_allclose(step.transform(x)[0], np.log(power), atol=1e-9)


def test_fft_lines_are_the_roots_of_scipys_periodogram(rng):
    x = rng.standard_normal((1, 1, 128))
    step = Fft(rate=128).fit(x)
    assert step.frequencies_.tolist() == list(range(1, 41))
    power = periodogram(x[0, 0], 128, "hann", scaling="spectrum")[1][1:41]
    np.testing.assert_allclose(step.transform(x)[0], np.sqrt(power / 8))


def test_band_power_is_the_log_variance(rng):
    x = rng.standard_normal((3, 2, 100)) + 5
    np.testing.assert_allclose(BandPower().fit_transform(x), np.log(x.var(axis=-1)))


def test_frames_end_with_the_window_and_deltas_are_slopes():
    ramp = np.arange(375.0)[None, None]
    frames = Frames(rate=125).fit_transform(ramp)
    assert frames.shape == (1, 11, 1, 125)
    assert frames[0, -1, 0, -1] == 374
    both = Deltas().fit_transform(frames[..., 0])
    np.testing.assert_allclose(both[0], np.c_[frames[0, :, 0, 0], np.full(11, 25)])


def test_baseline_subtracts_the_start():
    assert Baseline(0.05, rate=100).fit_transform(np.arange(50.0)[None, None])[0, 0, 2] == 0
