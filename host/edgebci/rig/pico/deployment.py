"""Deploy, status and rollback on a board. Each ends by confirming what the board then runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from edgebci.errors import CheckError, InputError
from edgebci.rig.pico import survey
from edgebci.rig.pico.console import BoardError, Console
from edgebci.rig.pico.store import Slot, Store

if TYPE_CHECKING:
    from edgebci.export.cost import Cost


def deploy(
    console: Console,
    tables: bytes,
    pins: dict[str, Any],
    baud: int,
    *,
    tx: int | None = None,
    rx: int | None = None,
    cost: "Cost | None" = None,
) -> dict[str, Any]:
    """Make `tables` the board's model, and confirm that it runs."""
    with _paused(console) as (store, state):
        board = store.board
        runtime = survey.runtime_for(board)
        wiring = {**survey.choose_uart(board, tx, rx), "baud": baud}
        if cost:
            survey.check_cost(board, cost)
        survey.check_pins(console, pins, wiring)
        if pins["led"] is None and store.has_free_led(pins, wiring):
            pins = {**pins, "led": "LED"}
        installed = store.install(runtime, tables, pins, wiring)
    return {**state, "runtime_installed": installed}


def status(console: Console) -> dict[str, Any]:
    """What the board runs, and what a rollback would bring back. It starts again afterwards."""
    with _paused(console) as (_, state):
        pass
    return state


def rollback(console: Console) -> dict[str, Any]:
    """Exchange the current model and the one before."""
    with _paused(console) as (store, state):
        previous = store.previous()
        if previous is None:
            raise InputError(
                f"The board on {console.port} has no earlier model to go back to. "
                "Deploy the one you want."
            )
        store.examine(previous)
        store.switch_to(previous)
    return state


def describe(state: dict[str, Any]) -> list[str]:
    lines = [
        f"Board     {state['board']}, {state['firmware']}; "
        f"{state['free_flash_bytes']:,} bytes of flash free"
    ]
    for title in ("Current", "Previous"):
        slot = state[title.lower()]
        lines.append(f"{title:<9} {_describe_slot(slot) if slot else 'none'}")
    lines += [f"Damaged   slot {name}, which will not be run" for name in state["damaged"]]
    if "runtime_installed" in state:
        change = "installed" if state["runtime_installed"] else "unchanged"
        lines.append(f"Runtime   {state['current']['runtime']}, {change}")
    return [*lines, f"Running   {'model ' + state['running'] if state['running'] else 'nothing'}"]


def _describe_slot(slot: dict[str, Any]) -> str:
    classes = ", ".join(
        name if pin is None else f"{name} on GPIO {pin}"
        for name, pin in zip(slot["classes"], slot["pins"]["classes"], strict=True)
    )
    return (
        f"model {slot['model']} in slot {slot['slot']}: {classes}; "
        f"amplifier on TX {slot['tx']}, RX {slot['rx']} at {slot['baud']} baud"
    )


@contextmanager
def _paused(console: Console) -> Iterator[tuple[Store, dict[str, Any]]]:
    """Stop the board, and start it again whatever happens. The state is filled in at the end."""
    console.interrupt()
    state: dict[str, Any] = {}
    try:
        store = Store(console)
        yield store, state
        state |= {
            "port": console.port,
            "board": store.board.name,
            "firmware": store.board.firmware,
            "free_flash_bytes": survey.free_flash(console),
            "current": _summary(store.slots[0] if store.slots else None),
            "previous": _summary(store.previous()),
            "damaged": store.damaged(),
            "warnings": store.warnings,
        }
    except BaseException as error:
        console.resume()
        if isinstance(error, BoardError):
            raise CheckError(
                f"The board on {console.port} failed with {error}. See `edgebci status`."
            ) from error
        raise
    console.restart()
    state["running"] = _confirm(console, state["current"]["model"]) if state["current"] else None


def _confirm(console: Console, wanted: str) -> str:
    try:
        running = console.await_line("model")["model"]
    except BoardError as error:
        raise CheckError(f"The board did not start model {wanted}: {error}") from error
    if running != wanted:
        raise CheckError(f"The board runs model {running}, not {wanted}. Deploy it again.")
    return wanted


def _summary(slot: Slot | None) -> dict[str, Any] | None:
    if slot is None:
        return None
    return {
        "slot": slot["name"],
        "model": slot["model"]["id"],
        "classes": slot["model"]["classes"],
        "channels": slot["model"]["channels"],
        "runtime": slot["runtime"],
        "pins": slot["pins"],
        **{key: slot["wiring"][key] for key in ("tx", "rx", "baud")},
    }
