"""Each kernel gives the same bits in unbounded integers, 64-bit viper, 32-bit viper and Thumb."""

import json
import subprocess
from base64 import b64encode
from pathlib import Path

import numpy as np
import pytest

from edgebci._interpreter import device_command, find_micropython
from edgebci_device.fixed.kernels import tangent_viper, viper

N_CASES = 50
# Runs on each interpreter. The word after every array shows a write past its end.
CALL = """
from array import array
from binascii import a2b_base64, crc32
def call(kernel, arguments):
    arguments = [a if isinstance(a, int) else array("i", a2b_base64(a)) for a in arguments]
    return [kernel(*arguments)] + [crc32(a) for a in arguments if not isinstance(a, int)]
"""


def packed(argument):
    if isinstance(argument, int):
        return argument
    return b64encode(np.array([*argument, 77], "<i4").tobytes()).decode()


class Draw:
    """Arguments that lean on the ends of their ranges."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def between(self, low, high):
        return int(self.random.choice([low, high, *self.random.integers(low, high + 1, 3)]))

    def words(self, n, limit):
        signs = self.random.choice([-1, 1], n)
        shapes = [
            self.random.integers(-limit, limit + 1, n),
            self.random.integers(-limit, limit + 1, n) >> self.random.integers(0, 28, n),
            signs * limit,
            np.full(n, signs[0] * limit),
            np.cumsum(self.random.integers(-1, 2, n)).clip(-limit, limit),
        ]
        return shapes[self.random.integers(len(shapes))].tolist()

    def with_norm(self, n, limit, order):
        words = np.array(self.words(n, 1 << 20), float)
        return (words * limit / max(np.linalg.norm(words, order), 1)).astype(int).tolist()


def condition(draw, n):
    stride, shift = draw.between(1, 4), draw.between(0, 10)
    limit = min((1 << 27) >> shift, 1 << draw.between(1, 27))
    steps = [draw.between(0, 2), 1 << draw.between(2, 25), 1 << draw.between(2, 24)]
    run, hold = draw.between(1, 6), draw.between(1, 6)
    state = [draw.between(0, stride - 1), stride, draw.words(1, 1 << 24)[0], run - 1, hold - 1, 3]
    frames = draw.words(n * stride, 1 << 24)
    return [[0] * n, frames, [*state, *steps, run, hold, limit, shift], n]


def biquads(draw, n):
    sections = [draw.between(0, 3)]
    for _ in range(sections[0]):
        weights = draw.with_norm(5, (8 << 14) - 1 >> draw.between(0, 4), 1)
        sections += [weight * draw.between(0, 1) for weight in weights]
        sections += [*draw.words(4, 1 << 27), draw.between(0, 0x3FFF)]
    return [draw.words(n, 1 << 27), sections, draw.between(0, n), n]


def slide(draw, n):
    count, step = draw.between(0, n), draw.between(-1, 3)
    first = draw.between(0, 3) + count * (step < 0)
    offsets = [draw.between(0, 2) for _ in range(draw.between(1, 3))]
    source = draw.words(first + count * abs(step) + 3, 1 << 29)
    job = [n, count, first, step, len(offsets), *offsets]
    return [draw.words(n * len(offsets), 1 << 29), source, job]


def span_and_sum(draw, n):
    return [draw.words(n, 1 << 29), n, [0, 0, n.bit_length()]]


def scale(draw, n):
    bits = draw.between(1, 29)
    job = [draw.words(1, 1 << 29)[0], 1 << bits, draw.between(0, 29 - bits), draw.between(0, 29)]
    return [[0] * n, draw.words(n, 1 << 29), n, job]


def dot(draw, n):
    a = draw.with_norm(n, 32767, 2)
    return [a, a if draw.between(0, 1) else draw.with_norm(n, 32767, 2), n]


def burg(draw, n):
    n += 2
    limit = 1 << (29 - n.bit_length()) // 2 + 15
    tone = limit * np.sin(draw.random.uniform(0, 3) * np.arange(n))
    signal = draw.words(n, limit) if draw.between(0, 2) else tone.astype(int).tolist()
    return [[0] * 8, signal, [0] * n, [n, draw.between(1, min(8, n - 1))]]


def step_up(draw, n):
    return [draw.words(2 * n, 1 << 18), draw.between(0, 2 * n)]


def wide_dot(draw, n):
    return [draw.words(n, 1 << 29), draw.with_norm(n, (1 << 30) - 1, 1), n]


def add_scaled(draw, n):
    return [draw.words(n, 1 << 29), draw.words(n, 1 << 29), n, draw.words(1, (1 << 30) - 1)[0]]


def fourier(draw, n):
    period = draw.between(2, 16)
    first = draw.between(0, period - 1)
    job = [n, period, first, draw.between(first + 1, period), draw.between(0, 1), 2]
    return [[0] * 34, draw.words(n, 1 << 29), draw.words(period, (1 << 30) // n - 1), job]


def ratio(draw, n):
    a, b, c = (draw.words(3, (1 << 30) - 1)[0] >> draw.between(0, 24) for _ in range(3))
    return [a, b, max(abs(c), 1)]


def products(draw, n):
    n_rows = draw.between(1, 4)
    rows = [word for _ in range(n_rows) for word in draw.with_norm(n, 32767, 2)]
    return [[0] * (n_rows * (n_rows + 1) // 2), rows, n_rows, n]


def eliminate(draw, n):
    """A positive definite matrix of any size of entry, or one whose pivots are too small."""
    n = n % 4 + 1
    factor = draw.random.normal(size=(2 * n, 2 * n + 2))
    matrix = factor @ factor.T
    matrix *= 2 ** draw.between(10, 29) / matrix.max()
    if not draw.between(0, 4):
        matrix = np.diag(draw.random.integers(-1, 3, 2 * n))
    words = matrix[np.triu_indices(2 * n)].astype(int).tolist()
    corner = n * (n + 1) // 2
    return [words[:-corner], words[-corner:], [0] * 4 * n, n]


# Each module of viper kernels, the module that gives their twins, and the kernels.
KERNELS = {
    (viper, "edgebci_device.fixed.kernels"): [
        condition, biquads, slide, span_and_sum, scale, dot,
        burg, step_up, wide_dot, add_scaled, fourier, ratio,
    ],
    (tangent_viper, "edgebci_device.fixed.tangent"): [products, eliminate],
}  # fmt: skip


@pytest.fixture(scope="module")
def cases():
    """Each kernel's two imports, its arguments, and its results in unbounded integers."""
    names, found = {}, []
    exec(CALL, names)
    for (module, fastest), kernels in KERNELS.items():
        for kernel in kernels:
            name, draw = kernel.__name__, Draw(4)
            arguments = [
                list(map(packed, kernel(draw, draw.between(1, 14)))) for _ in range(N_CASES)
            ]
            imports = f"from {module.__name__} import {name} as viper\n"
            imports += f"from {fastest} import {name} as fastest\n"
            results = [names["call"](getattr(module, name), each) for each in arguments]
            found.append((imports, arguments, results))
    return found


def test_every_kernel_has_cases():
    folder = Path(viper.__file__).parent
    assert {Path(module.__file__) for module, _ in KERNELS} == set(folder.glob("*viper.py"))
    for (module, _), kernels in KERNELS.items():
        defined = {
            name
            for name, value in vars(module).items()
            if getattr(value, "__module__", None) == module.__name__
        }
        assert defined == {kernel.__name__ for kernel in kernels}


@pytest.mark.skipif(not find_micropython(), reason="no MicroPython for this machine")
def test_viper_on_the_workstation(cases, tmp_path):
    script = tmp_path / "script.py"
    command, environment = device_command("")
    for imports, arguments, expected in cases:
        script.write_text(f"{CALL}{imports}print([call(viper, each) for each in {arguments}])")
        printed = subprocess.check_output([command[0], script], env=environment)
        assert json.loads(printed) == expected, imports


def test_viper_and_thumb_on_the_pico(cases, prompt):
    prompt.run(CALL)
    for imports, arguments, expected in cases:
        prompt.run(imports)
        assert prompt.value("fastest is not viper")
        both = f"[[call(viper, x), call(fastest, x)] for x in {arguments}]"
        assert prompt.value(both) == [[result, result] for result in expected], imports
