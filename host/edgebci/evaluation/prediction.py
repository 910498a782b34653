"""The trainer's decisions, in the form of a device's lines."""

import numpy as np

from edgebci.errors import InputError
from edgebci.evaluation.switch.settings import play
from edgebci.recordings import Recording
from edgebci.training.model import Model
from edgebci_device.floating.gaussians import Hmm
from edgebci_device.schedule import SIGNAL_STATES
from edgebci_device.schema import WindowLine


def window_lines(model: Model, recording: Recording) -> list[WindowLine]:
    """One for each window. With an HMM, `states` is the path under the winning class, from 1."""
    stream = model.stream(recording)
    if not len(stream):
        at = f" at an event named {' or '.join(map(repr, model.events))}" if model.locked else ""
        raise InputError(
            f"{recording.source} holds no whole window of {model.span / model.rate:.3g} s{at}."
        )
    found = model.decide(stream)
    actions = {sample: model.classes[label] for sample, label in play(model.controller, found)}
    lines: list[WindowLine] = [
        {
            "sample": sample,
            "label": model.classes[found.labels[i]],
            "probabilities": dict(zip(model.classes, found.probabilities[i].tolist(), strict=True)),
            "signal": SIGNAL_STATES[found.faults[i]],
            "action": actions.get(sample),
        }
        for i, sample in enumerate(found.samples.tolist())
    ]
    *before, last = model.chain.stages
    if isinstance(last, Hmm):
        from edgebci.steps.hmm import state_paths

        sequences = stream.run(before, np.arange(len(stream)), found.faults == 0)
        for line, path in zip(lines, state_paths(last, sequences, found.labels), strict=True):
            line["states"] = (path + 1).tolist()
    return lines
