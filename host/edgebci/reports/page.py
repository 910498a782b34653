"""The look that all pages and plots share."""

import base64
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import PercentFormatter

from edgebci._files import write_atomically

INK, GREY = "#1c2430", "#6b7585"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a class may be named $x$
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "edgebci",
    "font.size": 9,
    "text.color": INK,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#b6bdc8",
    "axes.labelcolor": GREY,
    "axes.titlesize": 9,
    "figure.labelsize": 9,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


@dataclass(frozen=True)
class Picture:
    """Without an `image`, the caption says why there is none."""

    title: str
    caption: str
    image: str | None = None
    wide: bool = False


@contextmanager
def styled() -> Iterator[None]:
    """Figures are both made and saved within this."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text, with fonts that matplotlib may lack.
        warnings.filterwarnings("ignore", "Glyph .* missing|.*layout not applied")
        yield


def new_figure(wide: bool = False, height: float = 2.9) -> Figure:
    return Figure(figsize=(10.4 if wide else 4.9, height))


def picture(title: str, caption: str, figure: Figure) -> Picture:
    image = base64.b64encode(figure_bytes(figure, "svg")).decode()
    return Picture(title, caption, f"data:image/svg+xml;base64,{image}", figure.get_figwidth() > 6)


def figure_bytes(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=150, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


def labels(names: Sequence[str]) -> list[str]:
    """Names that fit a plot. SVG takes no control characters, and legends hide a leading `_`."""
    plain = ["".join(c if c.isprintable() else " " for c in name) for name in names]
    short = [name if len(name) <= 24 else name[:23] + "…" for name in plain]
    return [" " + name if name.startswith("_") else name for name in short]


def share_axis(axes: Axes, label: str, chance: float | None = None) -> None:
    axes.set(ylim=(-0.02, 1.02), ylabel=label)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y", color="#edf0f4")
    axes.set_axisbelow(True)
    if chance is not None:
        axes.axhline(chance, color=GREY, linestyle="--", linewidth=1, label="chance")


def write_page(path: str | Path, template: str, **values: Any) -> None:
    loader = PackageLoader(__package__, "templates")
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    pages.filters["percent"] = lambda share, digits=1: f"{100 * share:.{digits}f}\u202f%"
    text = pages.get_template(template).render(values)
    write_atomically(path, text.encode(errors="replace"))
