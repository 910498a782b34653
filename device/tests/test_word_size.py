"""No value passes 32 bits, which a 64-bit workstation would hide.

The integer stages run here with every intermediate result checked: within 32 bits in viper, and
within 31 elsewhere, since a Pico allocates larger integers.
"""

import ast
import sys
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import numpy as np
import pytest

import edgebci_device.fixed.kernels
from edgebci.export.quantise import describe
from edgebci.simulation import simulate_person
from edgebci.training.dataset import prepare
from edgebci.training.fitting import fit
from edgebci.training.recipe import load_recipe, shipped_recipes

PACKAGE = edgebci_device.fixed.__name__
RAIL = 2**23 - 1


def within(value, bits):
    if isinstance(value, int) and not -(1 << bits) <= value < 1 << bits:
        raise OverflowError(f"{value} needs more than {bits + 1} bits")
    return value


class CheckEveryResult(ast.NodeTransformer):
    bits = 31

    def visit_FunctionDef(self, node):
        self.bits = 31 if "viper" in "".join(map(ast.unparse, node.decorator_list)) else 30
        node.body = [self.visit(statement) for statement in node.body]
        self.bits = 31
        return node

    def visit_BinOp(self, node):
        arguments = [self.generic_visit(node), ast.Constant(self.bits)]
        return ast.copy_location(ast.Call(ast.Name("_within", ast.Load()), arguments, []), node)

    def visit_AugAssign(self, node):
        current = ast.parse(ast.unparse(node.target), mode="eval").body
        result = self.visit_BinOp(ast.copy_location(ast.BinOp(current, node.op, node.value), node))
        return ast.copy_location(ast.Assign([node.target], result), node)


class CheckingLoader(SourceFileLoader):
    def exec_module(self, module):
        tree = CheckEveryResult().visit(ast.parse(Path(self.path).read_text()))
        module._within = within
        exec(compile(ast.fix_missing_locations(tree), self.path, "exec"), vars(module))


class CheckingFinder:
    @staticmethod
    def find_spec(name, path, target=None):
        if not name.startswith(f"{PACKAGE}."):
            return None
        stem = Path(path[0], name.rpartition(".")[2])
        file = str(stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py"))
        return spec_from_file_location(name, file, loader=CheckingLoader(name, file))


def checked_decoder(description):
    """A decoder made of checked copies of the modules. The real ones are put back."""
    modules, attributes = dict(sys.modules), dict(vars(edgebci_device.fixed))
    for name in [name for name in modules if name.startswith(f"{PACKAGE}.")]:
        del sys.modules[name]
        vars(edgebci_device.fixed).pop(name.rpartition(".")[2], None)
    sys.meta_path.insert(0, CheckingFinder)
    try:
        return __import__(f"{PACKAGE}.decoder", fromlist=["Decoder"]).Decoder(description)
    finally:
        sys.meta_path.remove(CheckingFinder)
        for name in set(sys.modules) - set(modules):
            del sys.modules[name]
        sys.modules.update(modules)
        vars(edgebci_device.fixed).update(attributes)


def hard_signals(n):
    """Pairs of channels: full-scale noise and squares, a railed pair, spikes, a near tone."""
    rng, t = np.random.default_rng(0), np.arange(n)
    yield rng.choice([-RAIL - 1, RAIL], n), np.where(t % 2, RAIL, -RAIL - 1)
    yield np.where(t // 12 % 2, RAIL, -RAIL - 1), np.where(t < n // 2, -RAIL - 1, RAIL)
    yield np.full(n, -RAIL - 1), np.where(t == n - 9, RAIL, 0)
    yield 3e4 * np.sin(t / 4), rng.integers(0, 2, n)


@pytest.mark.parametrize(
    "case",
    [(name, "frequencies=13,17") if name == "ssvep" else (name,) for name in shipped_recipes()]
    + [
        ("facial", "features=burg", "classifier=rbf"),
        ("facial", "features=blackman-tukey", "classifier=adaptive-lda"),
        ("facial", "prepare=car,baseline", "features=pca"),
    ],
    ids=" ".join,
)
def test_full_scale_input_stays_within_32_bits(case):
    recipe = load_recipe(case[0], case[1:])
    window = "0.2:1.8" if recipe.steps[-1] == "hmm" else "0:1"
    model = fit(prepare([simulate_person(n_trials=16)], recipe, channels="C3,C4", window=window))
    decoder = checked_decoder(describe(model))
    frames = np.asarray(decoder.frames).reshape(-1, decoder.n_inputs)
    for signals in hard_signals(max(model.span, model.chain.timing.end)):
        decided = 0
        for t, frame in enumerate(np.transpose(signals)):
            frames[decoder.filled, :2] = frame
            decoder.advance(1, t == 0, t == 0)
            while decoder.decide():
                decided += 1
                assert sum(decoder.shares) == pytest.approx(2**15, abs=2)
                assert max(max(map(abs, stage.out)) for stage in decoder.stages) <= 2**29
        assert decided


def test_the_check_notices_an_overflow():
    name = f"{PACKAGE}.kernels.viper"
    module = module_from_spec(CheckingFinder.find_spec(name, edgebci_device.fixed.kernels.__path__))
    module.__loader__.exec_module(module)
    assert module.dot([2**15], [2**15], 1) == 2**30
    with pytest.raises(OverflowError):
        module.dot([2**15] * 2, [2**15] * 2, 2)
