"""Code lives in a board's heap. This frees what has done its work once the loop is built.

That is every constructor, and every global but those that the specialiser lists in `_KEPT`, which
the module's own functions use. So code that decodes must import names, not whole modules of ours.
"""

import sys

import vfs


def free(decoder: object) -> None:
    decoder.settings = decoder.known_answer = None  # type: ignore[attr-defined]
    for module in sys.modules.values():
        names = module.__dict__
        if "_KEPT" in names:
            for value in names.values():
                if isinstance(value, type) and "__init__" in value.__dict__:
                    value.__init__ = None  # type: ignore[misc]
            kept = {key: names[key] for key in names["_KEPT"]}
            names.clear()
            names.update(kept)
    sys.modules.clear()
    vfs.umount(sys.path.pop(0))
    __import__("__main__").__dict__.clear()
