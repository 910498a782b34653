"""What a program written against a release may rely on is still there.

Each `stored/interface-*.json` was written by running this file on that release:

    python host/tests/test_promises.py > host/tests/stored/interface-COMMIT.json
"""

import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import pytest
import typer

import edgebci
from edgebci.cli import build_app, main

RELEASES = sorted(Path(__file__).with_name("stored").glob("interface-*.json"))
TRIAL = "person/a.bdf --recipe ar-burg --classes left,right"
COMMANDS = [
    "record --simulate --classes left,right --channels C3,C4 --trials 6 --seed 1 -o person/a.bdf",
    "inspect person/a.bdf",
    "recipes",
    "recipes csp",
    f"train {TRIAL} --set actions.threshold=0.6 -o m.ebci",
    f"evaluate {TRIAL} --set actions.threshold=0.6",
    "compare person --recipe ar-burg,ar-levinson --classes left,right --cache cache --jobs 1",
    "predict m.ebci person/a.bdf",
    "export m.ebci",
    "hil m.ebci person/a.bdf",
    "deploy m.ebci --pi bundle --pins left=14",
    "status --pi bundle",
]


def parameters(function):
    """Each one's place, unless it has none, and its default."""
    found = inspect.signature(function).parameters.values()
    return {
        each.name: {
            "place": place if each.kind == each.POSITIONAL_OR_KEYWORD else each.kind.name,
            "default": "required" if is_required(each) else repr(each.default),
        }
        for place, each in enumerate(found)
    }


def is_required(parameter):
    gathers = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return parameter.default is parameter.empty and not gathers


def python_interface():
    found = {}
    for name in edgebci.__all__:
        public = getattr(edgebci, name)
        if isinstance(public, type) and issubclass(public, Exception):
            found[name] = {base.__name__: {} for base in public.__mro__}
            continue
        found[name] = parameters(public)
        for key, member in inspect.getmembers(public) if isinstance(public, type) else ():
            function = member.fget if isinstance(member, property) else member
            ours = inspect.isfunction(function) and function.__module__.startswith("edgebci")
            if ours and not key.startswith("_"):
                found[f"{name}.{key}"] = parameters(function)
    return found


def flags():
    commands = typer.main.get_command(build_app()).commands
    return {name: dict(spellings(command)) for name, command in commands.items()}


def spellings(command):
    """An argument is known by its place, since nobody types its name."""
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        for name in [f"argument {arguments.index(each)}"] if each in arguments else each.opts:
            yield name, {"default": "required" if each.required else repr(each.default)}
            if each.multiple or each.nargs < 0:
                yield f"{name}, repeated", {}


def key_paths(value, path=""):
    if isinstance(value, list):
        return {each for item in value for each in key_paths(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    inner = (key_paths(item, f"{path}.{key}") for key, item in value.items())
    return {f"{path}.{key}" for key in value}.union(*inner)


def json_keys():
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for command in COMMANDS:
            with contextlib.redirect_stdout(io.StringIO()) as out, pytest.raises(SystemExit) as end:
                main([*command.split(), "--json"])
            assert not end.value.code, command
            first = json.loads(out.getvalue().partition("\n")[0])
            found[command] = {path: {} for path in sorted(key_paths(first))}
    return found


PARTS = {"python": python_interface, "flags": flags, "json": json_keys}


def breaks(released, now):
    """Anything may be added, unless it is required."""
    for owner, members in released.items():
        if owner not in now:
            yield f"{owner} is gone"
            continue
        for name, was in members.items():
            found = now[owner].get(name)
            # What was required may since have become optional.
            excused = {"default": "required"} if was.get("default") == "required" else {}
            if found is None or found | excused != was:
                yield f"{owner}: {name} was {was}, and is {found}"
        for name in now[owner].keys() - members.keys():
            if now[owner][name].get("default") == "required":
                yield f"{owner} newly requires {name}"


@pytest.mark.parametrize("part", PARTS)
def test_nothing_that_was_released_has_changed(part):
    now = PARTS[part]()
    assert RELEASES
    for release in RELEASES:
        assert not list(breaks(json.loads(release.read_text())[part], now))


@pytest.mark.parametrize(
    "now",
    [
        {},
        {"f": {}},
        {"f": parameters(lambda other=0, a=1: 0)},
        {"f": parameters(lambda a=2: 0)},
        {"f": parameters(lambda a=1, *, b: 0)},
    ],
)
def test_each_kind_of_break_is_noticed(now):
    released = {"f": parameters(lambda a=1: 0)}
    assert list(breaks(released, now))
    assert not list(breaks(released, {"f": parameters(lambda a=1, b=2: 0)}))


if __name__ == "__main__":
    print(json.dumps({name: find() for name, find in PARTS.items()}, separators=(",", ":")))
