"""Putting a recipe's steps in a row, and refusing a row that cannot work."""

from collections.abc import Mapping
from typing import Any

from edgebci.errors import InputError
from edgebci.steps.base import FEATURES, FRAMES, LOGITS, SEQUENCE, SIGNALS
from edgebci.steps.registry import STEPS, SYNONYMS, step_class
from edgebci.steps.settings import as_list

SLOTS = ("prepare", "features", "select", "classifier")
_MOST_STEPS = 16
_WORDING = {
    SIGNALS: "whole windows of signal",
    FRAMES: "windows cut into frames",
    FEATURES: "one row of features a window",
    SEQUENCE: "a sequence of features, frame by frame",
    LOGITS: "a classifier's decision",
}


def assemble(table: Mapping[str, Any]) -> tuple[str, ...]:
    """The steps of all slots, with `frames` and `samples` put in where they are implied."""
    prepare, *later = (_names(slot, table.get(slot, [])) for slot in SLOTS)
    steps = [step for slot in later for step in slot]
    if not later[-1] or LOGITS not in step_class(steps[-1]).turns.values():
        raise InputError("The recipe must end in a classifier: lda, mlp, rbf or hmm.")
    on_sequences = any(set(step_class(step).turns) == {SEQUENCE} for step in steps)
    if on_sequences and "frames" not in prepare + steps:
        prepare.append("frames")
    if len(prepare + steps) > _MOST_STEPS:
        raise InputError(f"A recipe has at most {_MOST_STEPS} steps.")

    row: list[str] = []
    kind = SIGNALS
    for step in prepare + steps:
        turns = step_class(step).turns
        # PCA of signals is that of their samples, and a sequence can be read as one row.
        if (step, kind) == ("pca", SIGNALS) or (
            kind == SEQUENCE and set(turns) == {FEATURES} and steps[-1] != "hmm"
        ):
            row.append("samples")
            kind = FEATURES
        if kind not in turns:
            source = f"{row[-1]} gives" if row else "nothing before it makes that from"
            raise InputError(
                f"{step} takes {' or '.join(_WORDING[each] for each in turns)}, but {source} "
                f"{_WORDING[kind]}. The steps are {', '.join(prepare + steps)}."
            )
        row.append(step)
        kind = turns[kind]
    return tuple(row)


def _names(slot: str, value: Any) -> list[str]:
    names = []
    for item in as_list(value):
        name = str(item).replace("_", "-")
        if name not in STEPS and name not in SYNONYMS:
            raise InputError(
                f"{slot} names {item!r}, which is no step. Choose from {', '.join(STEPS)}."
            )
        names += SYNONYMS.get(name, [name])
    return names
