"""Every test here takes `target`, and runs unchanged on each one that `--target` names."""

from dataclasses import replace
from functools import cache

import pytest

from edgebci.errors import InputError
from edgebci.evaluation.switch.settings import rules_for
from edgebci.hil import run as hil
from edgebci.hil.targets import TARGETS, open_target
from edgebci.simulation import simulate_person
from edgebci.training.dataset import prepare
from edgebci.training.fitting import fit
from edgebci.training.recipe import load_recipe

QUICK_TARGETS = ["micropython", "pi"]


def pytest_addoption(parser):
    group = parser.getgroup("edgebci")
    group.addoption("--target", action="append", choices=list(TARGETS), help="may be repeated")
    group.addoption("--port", help="the board's USB port")
    group.addoption("--amp-port", help="the USB-UART adapter on the board's amplifier pins")


def pytest_configure(config):
    config.addinivalue_line("markers", "emulator_too: on the emulated Pico even without --target")
    config.addinivalue_line("markers", "every_target: on a chip too, if --target names one")


def pytest_generate_tests(metafunc):
    if "target" in metafunc.fixturenames:
        slow = ["pico-emulator"] if metafunc.definition.get_closest_marker("emulator_too") else []
        names = metafunc.config.getoption("target", None) or QUICK_TARGETS + slow
        metafunc.parametrize("target", names, indirect=True, scope="session")


@pytest.fixture(scope="session")
def target(request):
    """Skips if it cannot run here, unless it was asked for by name."""
    option = request.config.getoption
    ports = (option("port"), option("amp_port")) if request.param == "board" else ()
    try:
        return open_target(request.param, *ports)
    except InputError as error:
        (pytest.fail if option("target", None) else pytest.skip)(str(error))


@pytest.fixture
def replay(target, request):
    """`hil.replay` on the target. Its figures go into the JUnit XML."""

    def run(model, recording, **options):
        outcome = hil.replay(model, recording, target, **options)
        request.node.user_properties.extend(outcome.summary.items())
        return outcome

    return run


@pytest.fixture(scope="session")
def train():
    """Fit once for all targets, with a set threshold. The source "person" is simulated."""

    @cache
    def run(sources, recipe, *overrides, simulated=("left", "right"), **options):
        if sources == "person":
            sources = [simulate_person(0, simulated)]
        dataset = prepare(list(sources), load_recipe(recipe, overrides), **options)
        model = fit(dataset, range(len(dataset.trials)))
        rules = rules_for(dataset)
        thresholds = rules.uniform(rules.threshold or 0.8, len(model.classes))
        return replace(model, controller=rules.settings(thresholds, model.hop, model.rate))

    return run


@pytest.fixture(scope="session")
def new_day():
    """Half a minute of the simulated person that no model has seen."""
    return simulate_person(seed=1, n_trials=5)


@pytest.fixture(scope="session")
def cued():
    """Make a sliding model answer cues, with set levels of evidence."""

    def run(model):
        trial = {"first": 375, "last": 875, "hop": model.hop, "period": 1000}
        return replace(
            model, controller={"cued": trial | {"early": 2000, "final": 500, "rest": []}}
        )

    return run
