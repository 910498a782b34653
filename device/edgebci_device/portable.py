"""Lets one source run as viper on 32-bit and 64-bit MicroPython, and unchanged on CPython."""

import sys

TYPE_CHECKING = False
ON_MICROPYTHON = sys.implementation.name == "micropython"

_ARMV6M = 4
# The RP2040's core, for which the hottest loops have twins in assembly.
HAS_THUMB = getattr(sys.implementation, "_mpy", 0) >> 10 & 15 == _ARMV6M

# Viper on a 64-bit machine loads a ptr32 word without its sign. `word << s >> s`, with
# s = int(SPARE_BITS), restores it there and changes nothing elsewhere.
SPARE_BITS = 32 if ON_MICROPYTHON and sys.maxsize >> 31 else 0

if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Any, TypeAlias, TypeVar

    _Function = TypeVar("_Function", bound=Callable[..., object])
    ptr8: TypeAlias = Any  # bytes to read, or a buffer to write
    ptr32: TypeAlias = array[int] | memoryview
else:
    ptr8 = ptr32 = object


def const(value: int) -> int:
    """MicroPython's compiler folds `const(...)` by name; this serves CPython."""
    return value


class micropython:  # noqa: N801
    """MicroPython's compiler acts on these decorators by name; this serves CPython."""

    @staticmethod
    def viper(function: "_Function") -> "_Function":
        return function

    @staticmethod
    def asm_thumb(function: "_Function") -> "_Function":
        return function
