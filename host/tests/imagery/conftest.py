import numpy as np
import pytest

from edgebci.evaluation.splits import labels_of
from edgebci.learning.dataset import prepare
from edgebci.learning.recipe import load_recipe
from edgebci.learning.training import fit, pooled_probabilities


@pytest.fixture(scope="session")
def transfer():
    """Trains on all sources but the last `n_test`, and gives the accuracy on those."""

    def run(sources, *overrides, recipe="imagery", n_test=1, **options):
        dataset = prepare(sources, load_recipe(recipe, overrides), **options)
        tested = np.array([trial.recording >= len(sources) - n_test for trial in dataset.trials])
        train, test = np.flatnonzero(~tested), np.flatnonzero(tested)
        answers = pooled_probabilities(fit(dataset, train), dataset, test).argmax(axis=1)
        return np.mean(answers == labels_of(dataset, test))

    return run
