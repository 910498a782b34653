"""A damaged export is caught by its checksum, by its known answer, or else by the replay."""

from array import array
from copy import deepcopy

import pytest

from edgebci.export.quantise import describe, pack
from edgebci.hil.run import export_for
from edgebci_device.fixed import selftest
from edgebci_device.fixed.decoder import Decoder


@pytest.fixture
def model(train):
    return train("person", "ar-burg")


@pytest.fixture
def tampered(model, target):
    """The tables, with the classifier's weights reversed."""
    if target.suffix != ".ebt":
        pytest.skip("this target takes no tables")
    description = describe(model)
    tables = description["stages"][-1]["tables"]
    weights = max(tables, key=len)
    weights[:] = array("i", [-weight for weight in weights])
    return description


def test_a_flipped_bit_is_refused(model, new_day, target, replay):
    exported = bytearray(export_for(model, target))
    exported[-10] ^= 4
    outcome = replay(model, new_day, exported=bytes(exported))
    assert not outcome.summary["passed"]
    assert outcome.summary["decisions"] == 0
    assert "checksum" in outcome.problems[0]


def test_a_repaired_checksum_fails_the_known_answer(model, new_day, tampered, replay):
    outcome = replay(model, new_day, exported=pack(tampered))
    assert not outcome.summary["passed"]
    assert "known-answer" in outcome.problems[0]


def test_a_repaired_known_answer_fails_the_comparison(model, new_day, tampered, replay):
    tampered["known_answer"]["checksum"] = selftest.answer(Decoder(deepcopy(tampered)))
    outcome = replay(model, new_day, exported=pack(tampered))
    assert not outcome.summary["passed"]
    assert outcome.summary["missing"] == 0
    assert outcome.summary["agreement"] < 0.9
    assert "Probabilities are off" in outcome.problems[0]
