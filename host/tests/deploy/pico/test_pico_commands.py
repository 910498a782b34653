"""`deploy`, `status`, `rollback` and `hil`, with an emulated Pico behind real serial ports."""

import os
from dataclasses import replace
from time import sleep
from types import SimpleNamespace

import pytest

from edgebci.deploy.pico import console
from edgebci.errors import InputError
from edgebci.hil.rp2040 import installation
from edgebci.hil.targets import pico as targets
from edgebci.recordings import write_edf


@pytest.fixture
def model_file(train, tmp_path):
    replace(train(), controller={"threshold": 1, "release": 0}).save(tmp_path / "model.ebci")
    return tmp_path / "model.ebci"


def test_deploy_status_and_rollback(cli, cables, model_file, train):
    port = ("--port", cables[0])
    deployed = cli("deploy", model_file, *port, "--pins", "left=16", "--pulse", 50)
    assert deployed.status == 0, deployed.err
    assert "left on GPIO 16, right;" in deployed.out
    state = cli("status", *port, "--json").json
    assert f"Running   model {state['running']}" in deployed.out
    assert state["firmware"].startswith("MicroPython 1.")
    assert cli("rollback", *port, "--json").json["running"] == train().settings()["id"]


def test_the_board_target(cli, cables, pico, model_file, person, tmp_path, monkeypatch):
    # A real board's clock keeps pace with the wall's. On a busy machine, this one's does not.
    monkeypatch.setattr(targets, "time", SimpleNamespace(monotonic=lambda: pico.now, sleep=sleep))
    # A busy workstation starts its own clock late, which must not make the pins seem late.
    stream = targets.BoardTarget._stream

    def after_a_pause(*arguments):
        until = pico.now + 0.2
        while pico.now < until:
            sleep(0.01)
        stream(*arguments)

    monkeypatch.setattr(targets.BoardTarget, "_stream", after_a_pause)
    write_edf(tmp_path / "a.bdf", replace(person, signals=person.signals[:, :1500], events=()))
    ports = ("--port", cables[0], "--amp-port", cables[1], "--pins", "left=16,right=17")
    outcome = cli("hil", model_file, tmp_path / "a.bdf", "--target", "board", *ports, "--json")
    figures = outcome.json
    assert figures["passed"], figures["problems"]
    assert (figures["packets_lost"], figures["decisions"], figures["heap_growth"]) == (0, 11, 0)
    assert 0 < figures["cpu_load"] < 0.08
    assert [level for _, pin, level in pico.pins if pin in (16, 17)] == [1, 0]


def test_the_same_commands_serve_a_pi_bundle(cli, model_file, train, tmp_path):
    train().save(tmp_path / "first.ebci")
    pi = ("--pi", tmp_path / "bundle")
    first = cli("deploy", tmp_path / "first.ebci", *pi, "--json").json["current"]
    assert "Previous  model " + first["model"] in cli("deploy", model_file, *pi).out
    assert cli("rollback", *pi, "--json").json["current"] == first
    for release in (tmp_path / "bundle" / "releases").iterdir():
        release.write_bytes(b"")
    assert cli("status", *pi).status == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("status", "either --port"),
        ("rollback --port a --pi b", "either --port"),
        ("status --port {folder}/none", "no serial port"),
        ("status --port {model}", "does not work as a serial port"),
        ("deploy {model}", "Give --port"),
        ("deploy {model} --pi {folder} --tx 4", "--tx and --rx are for a board"),
        ("deploy {model} --port x --amplifier thinkgear", "512 Hz"),
        ("hil {model} x --target board --port a", "--amp-port"),
        ("hil {model} x --target board --port a --amp-port a", "two cables"),
        ("hil {model} x --target pico-emulator --port a", "no ports"),
    ],
)
def test_bad_usage(cli, model_file, arguments, message):
    words = [word.format(model=model_file, folder=model_file.parent) for word in arguments.split()]
    outcome = cli(*words)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="no pseudo-terminals")
def test_a_port_with_no_board_behind_it(cli, monkeypatch):
    monkeypatch.setattr(console, "_GREETING_S", 0.1)
    ends = os.openpty()
    outcome = cli("status", "--port", os.ttyname(ends[1]), "--json")
    for end in ends:
        os.close(end)
    assert (outcome.status, outcome.out) == (2, "")
    assert "No MicroPython board answers" in outcome.err


def uf2_block(family=0xE48BFF56, address=0x10000100, blocks=1):
    words = (0x2000, address, 256, 0, blocks, family)
    head = b"UF2\nWQ]\x9e" + b"".join(word.to_bytes(4, "little") for word in words)
    return head + b"x" * 476 + b"0o\xb1\n"


def test_firmware_goes_to_its_address(monkeypatch, tmp_path):
    (tmp_path / "a.uf2").write_bytes(uf2_block())
    monkeypatch.setenv(installation.FIRMWARE_VARIABLE, str(tmp_path / "a.uf2"))
    assert installation.firmware_flash()[255:513] == b"\xff" + b"x" * 256 + b"\xff"


@pytest.mark.parametrize(
    "data",
    [
        None,
        b"",
        b"<html>" * 99,
        uf2_block(family=0xE48BFF59),
        uf2_block(address=0),
        uf2_block(blocks=2),
    ],
    ids=["unset", "empty", "a page", "Pico 2", "not in flash", "cut off"],
)
def test_without_usable_firmware_the_way_out_is_given(monkeypatch, tmp_path, data):
    (tmp_path / "a.uf2").write_bytes(data or b"")
    monkeypatch.setenv(
        installation.FIRMWARE_VARIABLE, "" if data is None else str(tmp_path / "a.uf2")
    )
    with pytest.raises(InputError, match=r"EDGEBCI_PICO_UF2 .*micropython\.org/download"):
        installation.firmware_flash()


def test_without_npm_the_error_gives_the_command(monkeypatch, tmp_path):
    monkeypatch.setattr(installation, "user_cache_path", lambda name: tmp_path / "my cache")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"Node\.js"):
        installation.bridge_command()
    with pytest.raises(InputError, match=r"Run: npm install .* --prefix '.*my cache/rp2040js@"):
        installation._rp2040js()
