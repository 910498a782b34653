from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from edgebci.learning.dataset import prepare
from edgebci.learning.recipe import load_recipe
from edgebci.learning.training import fit, pooled_probabilities
from edgebci.simulation import simulate_person


@pytest.fixture(scope="session")
def person():
    return cache(simulate_person)


@pytest.fixture(scope="session")
def dataset_of():
    def make(recordings, recipe="ar-burg", *overrides, **options):
        if recipe in ("arx", "ar-erp"):
            options.setdefault("window", "0:0.8")
        recordings = recordings if isinstance(recordings, list) else [recordings]
        return prepare(recordings, load_recipe(recipe, overrides), **options)

    return make


@pytest.fixture(scope="session")
def accuracy_on_last():
    """Train on every recording but the last, and score that."""

    def score(dataset):
        last = np.array([t.recording == len(dataset.recordings) - 1 for t in dataset.trials])
        model = fit(dataset, np.flatnonzero(~last))
        found = pooled_probabilities(model, dataset, np.flatnonzero(last))
        assert np.isfinite(found).all()
        return np.mean(found.argmax(axis=1) == np.array([t.label for t in dataset.trials])[last])

    return score


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def ar_windows(rng):
    def make(coefficients, shape):
        noise = rng.standard_normal((*shape[:-1], shape[-1] + 200))
        return lfilter([1], np.r_[1, -np.array(coefficients)], noise)[..., 200:]

    return make
