"""A model as integer tables: the .ebt file that `edgebci_device.tables` reads."""

import json
import struct
from array import array
from binascii import crc32
from copy import deepcopy
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from edgebci.errors import CheckError
from edgebci.training.filters import COEFFICIENT_STEPS
from edgebci.training.model import Model
from edgebci_device import tables
from edgebci_device.fixed import selftest
from edgebci_device.fixed.decoder import Decoder
from edgebci_device.floating.layers import plan_dense
from edgebci_device.floating.stage import FEATURE_UNIT, Plan

_SIGNAL_LIMIT = 2**27
_MOST_SHIFT = 20
_DEVIATIONS = 4  # from its mean, that a feature commonly reaches
_MOST_ROUNDING = 0.001  # of a logit


def on_any_amplifier(model: Model) -> Model:
    """With its amplifier stretched to fit, for checks that need no real one."""
    n_inputs = max(model.amplifier["n_inputs"], *model.inputs)
    return replace(model, amplifier={**model.amplifier, "rate": model.rate, "n_inputs": n_inputs})


def signal_shift(model: Model) -> int:
    """How far counts are shifted up, so that the model's range fills the integers'."""
    room = _SIGNAL_LIMIT * model.amplifier["uv_per_count"] / model.range_uv
    return int(np.clip(np.floor(np.log2(room)), 0, _MOST_SHIFT))


def plan_stages(model: Model) -> list[Plan]:
    unit = model.amplifier["uv_per_count"] / 2 ** signal_shift(model)
    x = np.zeros((1, *model.chain.window_shape))
    plans: list[Plan] = []
    for stage in model.chain.stages:
        for plan in stage.quantise(x.shape[1:], plans[-1].unit if plans else unit):
            if plans and (merged := _one_pick(plans[-1], plan) or _one_dense(plans[-1], plan)):
                plans[-1] = merged
            else:
                plans.append(plan)
        x = stage(x)
    return plans


def _one_pick(choice: Plan, pick: Plan) -> Plan | None:
    """The work of both, if the first only chooses and the second reads its rows as they are."""
    if not (
        choice.kind == pick.kind == "pick"
        and pick.settings["length"] == len(choice.tables[0])
        and np.all(choice.tables[0][:, 1:] == (0, 2**15, 0))
    ):
        return None
    table = pick.tables[0].copy()
    table[:, 0] = choice.tables[0][table[:, 0].astype(int), 0]
    return replace(pick, settings=choice.settings, tables=[table])


def _one_dense(pick: Plan, dense: Plan) -> Plan | None:
    """The work of both, if the pick keeps every feature and the weights can hold its scaling."""
    if (pick.kind, dense.kind) != ("pick", "dense"):
        return None
    indices, offsets, fractions, ups = pick.tables[0].T
    n = dense.settings["length"]
    if pick.settings["length"] != n or sorted(indices) != list(range(n)):
        return None
    gains = fractions * 2 ** (ups - 15)
    rows = dense.tables[0] * 2.0 ** (dense.settings["up"] - 30)
    weights = rows[:, :-1] * gains
    biases = rows[:, -1] - weights @ offsets * FEATURE_UNIT
    merged = plan_dense(weights.T[np.argsort(indices)], biases, FEATURE_UNIT)
    # The stage rounds each product by a share of its greatest input and its weights' sum.
    greatest = np.max(np.abs(offsets) * FEATURE_UNIT + _DEVIATIONS / gains, initial=1)
    rounding = np.sqrt(n) * greatest * 2.0 ** (merged.settings["up"] - 29)
    if rounding > _MOST_ROUNDING:
        return None
    settings = dense.settings | {"up": merged.settings["up"]}
    return replace(dense, settings=settings, tables=merged.tables)


def front_tables(model: Model) -> list[np.ndarray]:
    watch, filters, shift = model.chain.watch, model.chain.filters, signal_shift(model)
    amplifier = on_any_amplifier(model).amplifier
    steps = np.floor(np.c_[watch.flat, watch.jump] / amplifier["uv_per_count"]).clip(max=2**25)
    common = [amplifier["rail"], watch.flat_run, watch.hold, _SIGNAL_LIMIT >> shift, shift]
    states = [[0, amplifier["n_inputs"], 0, 0, 0, 0, *limits, *common] for limits in steps]
    return [np.array(states), *map(_sections, [filters.wire, *filters.bands])]


def _sections(sos: np.ndarray) -> np.ndarray:
    weights = np.c_[sos[:, :3], -sos[:, 4:]] * COEFFICIENT_STEPS
    return np.r_[len(sos), np.c_[weights, np.zeros((len(sos), 5))].ravel()]


def _words(name: str, table: np.ndarray) -> "array[int]":
    if not np.all(np.abs(table) < 2**30):
        raise CheckError(f"The model's {name} stage has values that 32-bit integers cannot hold.")
    return array("i", np.rint(table).astype(np.int32).tobytes())


def describe(model: Model) -> dict[str, Any]:
    """What `edgebci_device.tables.read` will return, known answer included."""
    amplitude = int(np.clip(_SIGNAL_LIMIT >> signal_shift(model) + 9, 2, 2**15))
    description: dict[str, Any] = {
        "settings": model.settings(),
        "timing": asdict(model.chain.timing),
        "front": {"tables": [_words("filter", table) for table in front_tables(model)]},
        "stages": [
            {
                "kind": plan.kind,
                **plan.settings,
                "tables": [_words(plan.kind, t) for t in plan.tables],
            }
            for plan in plan_stages(model)
        ],
        "known_answer": {"amplitude": min(amplitude, model.amplifier["rail"] // 2)},
    }
    trial = deepcopy(description) | {"settings": on_any_amplifier(model).settings()}
    description["known_answer"]["checksum"] = selftest.answer(Decoder(trial))
    return description


def pack(description: dict[str, Any], version: int = 1) -> bytes:
    def without_words(part: dict[str, Any]) -> dict[str, Any]:
        return part | {"tables": [len(table) for table in part["tables"]]}

    front, stages = description["front"], description["stages"]
    outline = description | {
        "front": without_words(front),
        "stages": list(map(without_words, stages)),
    }
    # MicroPython's JSON reader does not join escaped surrogate pairs, so text stays UTF-8.
    text = json.dumps(outline, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")
    words = b"".join(
        np.asarray(t, "<i4").tobytes() for part in [front, *stages] for t in part["tables"]
    )
    checksum = crc32(struct.pack("<I", len(text)) + text + words)
    return struct.pack(tables.HEADER, tables.MAGIC, version, checksum, len(text)) + text + words


def to_tables(model: Model) -> bytes:
    """The file's bytes, unchecked; see `edgebci.export.check.checked_tables`."""
    return pack(describe(model), model.version)
