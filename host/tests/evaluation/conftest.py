from functools import cache

import pytest

from edgebci.simulation import simulate_person


@pytest.fixture(scope="session")
def person():
    """Makes a simulated recording, once for each set of arguments."""
    return cache(lambda seed=0, **more: simulate_person(seed, **{"rate": 125.0} | more))
