"""A stage may get faster, but tables that users have stored hold a checksum of its every bit.

These were exported by edgebci 0.1, from the simulated person.
"""

from pathlib import Path

import pytest

from edgebci.export.quantise import plan_stages
from edgebci.simulation import simulate_person
from edgebci.training.dataset import prepare
from edgebci.training.fitting import fit
from edgebci.training.recipe import load_recipe
from edgebci_device.fixed import selftest
from edgebci_device.fixed.decoder import load


@pytest.mark.parametrize("recipe", ["arx", "csp", "facial", "imagery"])
def test_stored_tables_still_give_their_known_answer(recipe):
    assert selftest.passes(load(str(Path(__file__).with_name("stored") / f"{recipe}.ebt")))


@pytest.mark.parametrize(
    ("recipe", "kinds"), [("ar-burg", ["lattice", "dense"]), ("aar", ["lms", "pick", "dense"])]
)
def test_scaling_is_folded_into_the_weights_only_where_that_is_as_exact(recipe, kinds):
    model = fit(prepare([simulate_person(n_trials=24)], load_recipe(recipe)))
    assert [plan.kind for plan in plan_stages(model)] == kinds
