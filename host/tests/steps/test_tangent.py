from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyriemann.tangentspace import TangentSpace as PeerTangentSpace

from edgebci.errors import InputError
from edgebci.steps.tangent import TangentSpace
from edgebci_device.fixed import tangent as fixed

LIMIT = 2**27


def windows(seed, n_windows=60, n_rows=4, n_times=125):
    """Neighbouring electrodes: mostly one shared source."""
    random = np.random.default_rng(seed)
    own = random.normal(size=(n_windows, n_rows, n_times))
    return 5 * own + 10 * random.normal(size=(n_windows, 1, n_times))


def test_features_follow_pyriemann():
    x = windows(0)
    x /= np.sqrt(np.median(np.mean(x**2, axis=-1), axis=0))[:, None]
    x[::2, 0] *= 1.3
    step = TangentSpace(floor=0.02).fit(x)
    rows = x / step.stages_[0].deviations.T
    theirs = PeerTangentSpace().fit_transform(rows @ rows.mT / 125 + 0.02 * np.eye(4))
    first, second = np.triu_indices(4)
    ours = step.transform(x) * np.where(first == second, 1, np.sqrt(2))
    assert np.abs(theirs).max() > 0.5
    assert np.abs(ours - theirs).max() < 0.02


def test_each_channel_may_have_its_own_gain():
    x = windows(1)
    scaled = x * np.array([1, 30, 0.1, 2])[:, None]
    assert np.allclose(TangentSpace().fit_transform(x), TangentSpace().fit_transform(scaled))


def test_an_artefact_moves_no_feature_far():
    x = windows(2)
    step = TangentSpace().fit(x)
    x[0, 1] *= 1e4
    x[1] = 0
    assert np.abs(step.transform(x)).max() < 8 / 3


def test_bands_are_kept_apart_and_named():
    x = windows(3)
    step = TangentSpace(channels=["C3", "C4"]).fit(x)
    assert np.allclose(step.transform(x)[:, 3:], TangentSpace().fit_transform(x[:, 2:]))
    names = step.names(["C3 mu", "C4 mu", "C3 beta", "C4 beta"])
    assert names[3:] == ["C3 beta", "C3 with C4 beta", "C4 beta"]


def test_too_many_channels_are_refused():
    with pytest.raises(InputError, match="up to 32 channels"):
        TangentSpace().fit(windows(4, n_windows=4, n_rows=33))


def in_32_bits(kernel):
    """NumPy's int32 raises where a Pico's integers would wrap."""

    def run(*arguments):
        with np.errstate(over="raise"):
            return kernel(*(a if isinstance(a, int) else np.asarray(a) for a in arguments))

    return run


SPOILERS = {
    "none": lambda x, random: x,
    "silence": lambda x, random: 0 * x,
    "one rail": lambda x, random: np.full_like(x, 1e9),
    "opposite rails": lambda x, random: 1e9 * random.choice([-1, 1], (len(x), 1)) + x,
    "full-scale noise": lambda x, random: 1e9 * random.choice([-1, 1], x.shape),
    "one loose electrode": lambda x, random: np.vstack([1e3 * x[:1], x[1:]]),
}


@given(
    seed=st.integers(0, 1000),
    n_channels=st.integers(1, 8),
    n_times=st.sampled_from([16, 125, 2048]),
    floor=st.sampled_from([0.02, 0.06, 10]),
    spoiler=st.sampled_from(list(SPOILERS)),
    odd_channel=st.sampled_from([None, "flat", "duplicated"]),
)
def test_integers_follow_floats_within_32_bits(
    seed, n_channels, n_times, floor, spoiler, odd_channel
):
    x = windows(seed, 12, 2 * n_channels, n_times)
    if odd_channel:
        x[:, 0] = 0 if odd_channel == "flat" else x[:, 1]
    (stage,) = TangentSpace(floor, ["C3"] * n_channels).fit(x).stages_
    unit = 5000 / LIMIT
    spoiled = SPOILERS[spoiler](x[0], np.random.default_rng(seed))
    counts = np.rint(spoiled / unit).clip(-LIMIT, LIMIT).astype(int)

    (plan,) = stage.quantise(counts.shape, unit)
    tables = [array("i", np.rint(table).astype(int).ravel()) for table in plan.tables]
    twin = fixed.Tangent(plan.settings | {"tables": tables}, array("i", counts.ravel()))
    with pytest.MonkeyPatch.context() as patch:
        for name in ("products", "_weigh", "_border", "eliminate"):
            patch.setattr(fixed, name, in_32_bits(getattr(fixed, name)))
        twin.run(True)
    error = np.abs(np.array(twin.out) * plan.unit - stage(counts[None] * unit)[0]).max()
    assert error < (0.01 if spoiler == "none" else 0.25)
