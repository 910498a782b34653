"""Code lives in a board's heap. This frees what has done its work once the loop is built."""

import sys

import vfs

# Beside every constructor. Each allocates or serves code that does, so decoding cannot need it.
_SETUP = (
    "KINDS",
    "MODULES",
    "STAGES",
    "_build",
    "_open_port",
    "_quoted",
    "check_fit",
    "load",
    "tables",
)


def free(decoder: object) -> None:
    decoder.settings = None  # type: ignore[attr-defined]
    for name, module in sys.modules.items():
        package, _, child = name.rpartition(".")
        if package.startswith("edgebci_device"):
            # Assigned, not deleted: a table keeps a deleted entry's value alive.
            setattr(sys.modules[package], child, None)
            for key, value in module.__dict__.items():
                if key in _SETUP:
                    setattr(module, key, None)
                elif isinstance(value, type) and "__init__" in value.__dict__:
                    value.__init__ = None  # type: ignore[misc]
    sys.modules.clear()
    vfs.umount(sys.path.pop(0))
    __import__("__main__").__dict__.clear()
