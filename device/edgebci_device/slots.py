"""A board's two model slots. `deploy` installs this as main.py, with a call of `boot` added.

A slot is a record, `a.slot`, and the model that it describes, `a.ebt`. The record names a runtime,
which is a folder called after its own checksum. So whatever is damaged or half written fails a
checksum, and renaming a record into place is the one step that switches models.
"""

import gc
import json
import os
import sys
from binascii import crc32

HOME = "edgebci"
NAMES = ("a", "b")
VERSION = 1
_FOLDER = 0x4000


def checksum(path: str, total: int = 0) -> int:
    """CRC-32 of a file, or of the names and contents of all that is in a folder."""
    if os.stat(path)[0] & _FOLDER:
        for name in sorted(os.listdir(path)):
            total = checksum(path + "/" + name, crc32(name.encode(), total))
        return total
    with open(path, "rb") as file:
        while piece := file.read(1024):
            total = crc32(piece, total)
    return total


def matches(name: str, expected: str) -> bool:
    try:
        return "%08x" % checksum(HOME + "/" + name) == expected
    except OSError:
        return False


def read(name: str) -> "dict | None":
    """A slot's record, if it, its model and its runtime are all whole."""
    try:
        with open("%s/%s.slot" % (HOME, name), "rb") as file:
            stated, text = file.read(9), file.read()
    except OSError:
        return None
    if stated != ("%08x\n" % crc32(text)).encode():
        return None
    slot = json.loads(text)
    if slot["version"] != VERSION:
        return None
    slot["name"] = name
    whole = matches(name + ".ebt", slot["checksum"]) and matches(slot["runtime"], slot["runtime"])
    return slot if whole else None


def whole_slots() -> list:
    """The one to run comes first."""
    return sorted(filter(None, map(read, NAMES)), key=lambda slot: -slot["sequence"])


def load(slot: dict) -> tuple:
    """The slot's decoder, and its runtime's module for this board."""
    for name in list(sys.modules):
        if name.startswith("edgebci_device"):
            del sys.modules[name]
    gc.collect()
    sys.path.insert(0, HOME + "/" + slot["runtime"])
    from edgebci_device.boards import pico
    from edgebci_device.fixed import decoder

    return decoder.load("%s/%s.ebt" % (HOME, slot["name"])), pico


def boot() -> None:
    trouble = "No whole model is on this board. Run edgebci deploy."
    slots = whole_slots()
    while slots:
        slot = slots.pop(0)
        try:
            decoder, pico = load(slot)
        except Exception as error:
            # Such as after a change of firmware. The other slot may have another runtime.
            trouble = "The model does not load (%r). Run edgebci deploy." % error
        else:
            slots.clear()
            pico.run(decoder, slot["wiring"], slot["pins"])
    print(json.dumps({"error": trouble}))
