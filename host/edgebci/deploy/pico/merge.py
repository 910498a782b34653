"""Joins the modules that every model needs, since each module and name costs a board's heap.

They move into the top package. Each leaves behind a module that imports its names from there, so
it can still be imported as it is on a workstation.
"""

import ast
import builtins
import re
from collections.abc import Iterator

from edgebci.deploy.pico.specialise import simplify
from edgebci.errors import CheckError

_TOP = "edgebci_device"
_ROOTS = (
    "boards.pico",
    "boards.pico.ring_thumb",
    "fixed.decoder",
    "fixed.layers",
    "amplifiers.packets",
    "amplifiers.cyton_thumb",
)
_APART = (_TOP, f"{_TOP}.fixed")  # only constructors use these, so a board frees them whole


def merge(sources: dict[str, str], architecture: str) -> dict[str, str]:
    """`sources` and the result give the text of each file by its path, `edgebci_device/...py`."""
    paths = {path[:-3].removesuffix("/__init__").replace("/", "."): path for path in sources}
    trees = {name: ast.parse(simplify(sources[path], architecture)) for name, path in paths.items()}
    roots = [name for name in trees if name.partition(".")[2] in _ROOTS]
    core = list(dict.fromkeys(name for root in roots for name in _in_order(root, trees)))

    # What each global of the joined module stands for. Importing a submodule sets one too.
    meanings = dict.fromkeys([*vars(builtins), *(name.partition(".")[2] for name in paths)], "")
    joined = trees[_TOP].body
    for module in core:
        tree, public = trees[module], []
        for statement in tree.body:
            is_joined = isinstance(statement, ast.ImportFrom) and statement.module in core
            for name, meaning in _definitions(statement, module):
                if not is_joined and meanings.setdefault(name, meaning) != meaning:
                    _rename(tree, name, module)
                public += [] if name.startswith("_") else [name]
            joined += [] if is_joined else [statement]
        trees[module] = ast.parse(f"from {_TOP} import {', '.join(public)}")

    nodes = [node for tree in trees.values() for node in ast.walk(tree)]
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module in core:
            is_submodule = f"{node.module}.{node.names[0].name}" in paths
            node.module = node.module if is_submodule else _TOP
    _number_parameters(nodes)
    _number_private_attributes(nodes)
    return {paths[name]: ast.unparse(tree) for name, tree in trees.items()}


def _in_order(module: str, trees: dict[str, ast.Module]) -> Iterator[str]:
    """The modules that this one imports as it loads, and then itself."""
    for statement in trees[module].body:
        match statement:
            case ast.ImportFrom(other) if other in trees and other not in _APART:
                yield from _in_order(other, trees)
    yield module


def _definitions(statement: ast.stmt, module: str) -> list[tuple[str, str]]:
    """The globals that a statement sets, and where each comes from."""
    match statement:
        case ast.FunctionDef(name) | ast.ClassDef(name):
            return [(name, module)]
        case ast.Import(aliases):
            return [(alias.asname or alias.name, alias.name) for alias in aliases]
        case ast.ImportFrom(origin, aliases) if origin == _TOP:
            return [(alias.name, "") for alias in aliases]
        case ast.ImportFrom(origin, aliases):
            return [(alias.asname or alias.name, f"{origin}.{alias.name}") for alias in aliases]
    names = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
    return [(node.id, module) for node in names if isinstance(node.ctx, ast.Store)]


def _rename(tree: ast.Module, name: str, module: str) -> None:
    if not name.startswith("_"):
        raise CheckError(f"{module} defines {name}, which a board already has. Rename it.")
    new = f"{name}_{module.rpartition('.')[2]}"
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id == name:
            node.id = new
    for node in tree.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == name:
            node.name = new


def _number_parameters(nodes: list[ast.AST]) -> None:
    """A board keeps the name of every parameter in case of a call by keyword, which few get."""
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    keywords = {keyword.arg for call in calls for keyword in call.keywords} | {"self"}
    unpacking = {
        ast.unparse(call.func).rpartition(".")[2]
        for call in calls
        if any(keyword.arg is None for keyword in call.keywords)
    }
    for node in nodes:
        if isinstance(node, ast.FunctionDef) and not (
            node.decorator_list or node.name in unpacking
        ):
            parts = list(ast.walk(node))
            if sum(isinstance(part, ast.arguments) for part in parts) > 1:
                continue  # an inner function may have its own use for a name
            names = [arg.arg for arg in node.args.args if arg.arg not in keywords]
            for part in parts:
                if isinstance(part, ast.arg) and part.arg in names:
                    part.arg = f"_{names.index(part.arg)}"
                elif isinstance(part, ast.Name) and part.id in names:
                    part.id = f"_{names.index(part.id)}"


def _number_private_attributes(nodes: list[ast.AST]) -> None:
    """Those that hold data. Methods keep their names, which tracebacks show."""
    spelt_out = {getattr(node, key, None) for node in nodes for key in ("id", "name")}
    spelt_out |= {node.value for node in nodes if isinstance(node, ast.Constant)}
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    stored = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    names = sorted(name for name in stored - spelt_out if re.match("_[a-z]", name))
    for node in attributes:
        if node.attr in names:
            node.attr = f"_{names.index(node.attr)}"
