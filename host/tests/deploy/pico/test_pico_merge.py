"""Joining modules and listing what decoding needs change nothing that the code does."""

import subprocess

import pytest

from edgebci._interpreter import find_micropython
from edgebci.deploy.pico.merge import merge
from edgebci.deploy.pico.specialise import specialise
from edgebci.errors import CheckError

SOURCES = {
    "__init__": "",
    "amplifiers/__init__": "",
    "amplifiers/packets": "_SIZE = 1\ndef _step(x): return x + _SIZE\ndef grow(x): return _step(x)",
    "boards/__init__": "",
    "boards/pico/__init__": (
        "from edgebci_device.amplifiers.packets import grow\n_SIZE = 10\n"
        "def _step(x, by): return grow(x) * _SIZE + by\n"
        "def _open(pin, baud): return pin - baud\n"
        "def run(x): return _step(x, by=_open(**{'baud': 2, 'pin': 5}))"
    ),
    "fixed/__init__": "",
    "fixed/decoder": (
        "class Box:\n def __init__(self): self._one, self._two = 1, 2\n"
        "def load(path): return (lambda path: path + Box()._one)(getattr(Box(), '_two') * path)"
    ),
    "boards/pico/extra": "SIX = 6",
    "fixed/stage": (
        "from edgebci_device.amplifiers.packets import grow\n"
        "from edgebci_device.boards.pico import extra\nSEVEN = grow(extra.SIX)"
    ),
}


def merged(**changes):
    sources = {f"edgebci_device/{name}.py": text for name, text in (SOURCES | changes).items()}
    return merge(sources, "x64")


@pytest.mark.skipif(not find_micropython(), reason="no MicroPython for this machine")
def test_merged_modules_keep_their_own_names_and_can_still_be_imported(tmp_path):
    for path, text in merged().items():
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_text(specialise(text, "x64"))
    script = (
        "import sys\nfrom edgebci_device.boards import pico\n"
        "from edgebci_device.fixed import decoder, stage\n"
        "print(pico.run(1), decoder.load(4), stage.SEVEN, 'packets' in str(sys.modules))"
    )
    printed = subprocess.check_output([find_micropython(), "-c", script], cwd=tmp_path)
    assert printed.split() == [b"23", b"9", b"7", b"False"]


@pytest.mark.parametrize("name", ["grow", "sum", "boards"])
def test_a_public_name_with_two_meanings_is_refused(name):
    with pytest.raises(CheckError, match=f"defines {name}"):
        merged(**{"fixed/decoder": f"def {name}(): pass"})


def test_a_module_lists_the_globals_that_outlive_its_constructors():
    source = (
        "import json, math\nfrom os import sep\nLIMIT = const(3)\n"
        "class Step:\n"
        " def __init__(self):\n  self.text, self.later = json.dumps(1), lambda: sep\n"
        " def run(self, x): return min(math.floor(x), LIMIT)"
    )
    names = {"const": int, "__name__": "module"}
    exec(specialise(source, "armv6m"), names)
    assert names["_KEPT"] == ["math", "min", "sep"]
