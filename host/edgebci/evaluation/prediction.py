"""The trainer's decisions, in the form of a device's lines."""

from typing import Any

import numpy as np

from edgebci.errors import InputError
from edgebci.evaluation.actions import play
from edgebci.learning.model import Model
from edgebci.recordings import Recording
from edgebci_device.floating.gaussians import Hmm
from edgebci_device.schedule import FAULTS


def window_lines(model: Model, recording: Recording) -> list[dict[str, Any]]:
    """One for each window. With an HMM, `states` is the path under the winning class, from 1."""
    stream = model.stream(recording)
    if not len(stream):
        at = f" at an event named {' or '.join(map(repr, model.events))}" if model.locked else ""
        raise InputError(
            f"{recording.source} holds no whole window of {model.span / model.rate:.3g} s{at}."
        )
    found = model.decide(stream)
    actions = {sample: model.classes[label] for sample, label in play(model.controller, found)}
    lines = [
        {
            "sample": sample,
            "label": model.classes[found.labels[i]],
            "probabilities": dict(zip(model.classes, found.probabilities[i].tolist(), strict=True)),
            "signal": FAULTS[found.faults[i]],
            "action": actions.get(sample),
        }
        for i, sample in enumerate(found.samples.tolist())
    ]
    *before, last = model.chain.stages
    if isinstance(last, Hmm):
        from edgebci.learning.hmm import state_paths

        sequences = stream.run(before, np.arange(len(stream)), found.faults == 0)
        for line, path in zip(lines, state_paths(last, sequences, found.labels), strict=True):
            line["states"] = (path + 1).tolist()
    return lines
