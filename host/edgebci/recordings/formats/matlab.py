"""The variables of a MATLAB file.

SciPy trusts the types and sizes in a file, and a damaged one can crash the interpreter or fill
the memory. So the file's structure is checked first.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edgebci.recordings.contents import check_promise, check_unpacked_size, damaged

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 5, 15
_COMPLEX = 0x800
_DEEPEST = 50

Element = tuple[int, memoryview]


def load_variables(path: Path, source: str) -> dict[str, Any]:
    from pymatreader import read_mat

    with open(path, "rb") as file:
        head = file.read(128)
    if head[124:] in (b"\x00\x02IM", b"\x02\x00MI"):
        _check_hdf5(path, source)
    elif head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        _Checker(source, "<" if head.endswith(b"IM") else ">").check_file(path)
    else:
        raise damaged(source, "it does not start like a MATLAB file of version 5 to 7.3")
    return read_mat(path)


def _check_hdf5(path: Path, source: str) -> None:
    import h5py

    sizes: list[int] = []
    with h5py.File(path) as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    check_unpacked_size(sum(sizes), source)


class _Checker:
    def __init__(self, source: str, order: str) -> None:
        self.source, self.order = source, order

    def check_file(self, path: Path) -> None:
        size, n_unpacked = path.stat().st_size, 0
        with open(path, "rb") as file:
            file.seek(128)
            while len(tag := file.read(8)) == 8:
                kind, n_bytes = struct.unpack(self.order + "II", tag)
                check_promise(file.tell() + n_bytes, size, self.source)
                data = file.read(n_bytes)
                if kind == _COMPRESSED:
                    stream = zlib.decompressobj()
                    kind, n_bytes = struct.unpack(self.order + "II", stream.decompress(data, 8))
                    check_unpacked_size(n_unpacked := n_unpacked + n_bytes, self.source)
                    data = stream.decompress(stream.unconsumed_tail, n_bytes or 1)
                self._check_matrix((kind, memoryview(data)), 0)

    def _require(self, condition: bool) -> None:
        if not condition:
            raise damaged(self.source, "a variable in it is malformed")

    def _elements(self, data: memoryview) -> Iterator[Element]:
        at = 0
        while at + 8 <= len(data):
            kind, n_bytes = struct.unpack_from(self.order + "II", data, at)
            if kind >> 16:  # up to four bytes are kept inside the tag
                self._require(kind >> 16 <= 4)
                yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
                at += 8
            else:
                self._require(at + 8 + n_bytes <= len(data))
                yield kind, data[at + 8 : at + 8 + n_bytes]
                at += 8 + n_bytes + -n_bytes % 8

    def _integers(self, element: Element) -> tuple[int, ...]:
        return struct.unpack_from(f"{self.order}{len(element[1]) // 4}I", element[1])

    def _check_matrix(self, element: Element, depth: int) -> None:
        self._require(element[0] == _MATRIX and depth < _DEEPEST)
        parts = list(self._elements(element[1]))
        if not parts:
            return
        self._require(len(parts) >= 3 and len(parts[0][1]) == 8)
        flags = self._integers(parts[0])[0]
        kind, rest = flags & 0xFF, parts[3:]
        self._require(kind > _LAST_NUMERIC or len(parts[1][1]) >= 8)  # two dimensions or more
        if kind > _LAST_NUMERIC:  # a function handle, or an object such as a string or a table
            n_plain, n_inner = len(rest) - 1, 1
        elif kind in (_CELL, _STRUCT, _OBJECT):
            n_plain, n_inner = (
                {_CELL: 0, _STRUCT: 2, _OBJECT: 3}[kind],
                math.prod(self._integers(parts[1])),
            )
            self._require(n_inner <= len(element[1]) and len(rest) >= n_plain)
            if kind != _CELL:
                n_inner *= len(rest[n_plain - 1][1]) // max(self._integers(rest[n_plain - 2])[0], 1)
        else:
            n_plain, n_inner = (3 if kind == _SPARSE else 1) + bool(flags & _COMPLEX), 0
            self._require(kind == _SPARSE or math.prod(self._integers(parts[1])) <= len(element[1]))
        self._require(len(rest) == n_plain + n_inner and n_plain >= 0)
        self._require(all(part[0] in _PLAIN_TYPES for part in rest[:n_plain]))
        for inner in rest[n_plain:]:
            self._check_matrix(inner, depth + 1)
