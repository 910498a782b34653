from functools import cache

import pytest

from edgebci.evaluation.study import open_study
from edgebci.recordings import write_edf
from edgebci.simulation import simulate_person


@pytest.fixture(scope="session")
def person():
    """Makes a simulated recording, once for each set of arguments."""
    return cache(lambda seed=0, **more: simulate_person(seed, **{"rate": 125.0} | more))


@pytest.fixture(scope="session")
def runs(person, tmp_path_factory):
    """Three EDF files of one simulated person, with 20 trials each."""
    paths = [tmp_path_factory.mktemp("runs") / f"run{seed}.edf" for seed in range(3)]
    for seed, path in enumerate(paths):
        write_edf(path, person(seed, n_trials=20))
    return paths


@pytest.fixture(scope="session")
def study():
    def make(*sources, recipe="ar-burg", overrides=(), test=(), **options):
        return open_study(sources, recipe, options, overrides, test)

    return make
