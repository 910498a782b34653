"""Add a step of your own to a recipe, and export it for a Pico.

A step learns on the workstation, and returns stages that the devices already have, so it needs no
new device code. The base class and the registry are internal, and may change between releases.
"""

from typing import ClassVar

import numpy as np

import edgebci
from edgebci.simulation import simulate_person
from edgebci.steps.base import SIGNALS, Examples, Transformer, estimator
from edgebci.steps.registry import STEPS
from edgebci_device.floating.signals import Mix


@estimator
class Whiten(Transformer):
    """Mixes the channels so that they are uncorrelated in the training windows."""

    turns: ClassVar = {SIGNALS: SIGNALS}

    def _learn(self, examples: Examples) -> list[Mix]:
        powers, directions = np.linalg.eigh(np.cov(np.hstack(examples.x)))
        return [Mix(directions / np.sqrt(powers) @ directions.T)]


STEPS["whiten"] = Whiten
person, changes = simulate_person(), ["prepare=whiten", "select=none"]

score = edgebci.evaluate(person, "csp", overrides=changes)
print(f"{score['accuracy']:.0%} of unseen trials are right: {score['verdict']}")

exported = edgebci.export_model(edgebci.train(person, "csp", overrides=changes), tables="own.ebt")
print(f"Integers give the same label in {exported['agreement']:.0%} of windows")
