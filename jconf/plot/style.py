"""What all the figures share: colours, axes and labels."""

from typing import Any

from matplotlib.axes import Axes

# Okabe and Ito's palette without its yellow, which is too faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
NOMINAL_LINE: dict[str, Any] = {"color": "0.35", "linewidth": 1, "linestyle": (0, (6, 3))}


def series_style(index: int) -> dict[str, Any]:
    """The colour of the index-th method, and a new dash pattern once the colours run out."""
    cycle, position = divmod(index, len(COLOURS))
    return {"color": COLOURS[position], "linestyle": DASHES[cycle % len(DASHES)]}


def prepare_axes(ax: Axes | None, size: tuple[float, float] = (7.5, 4.5)) -> Axes:
    """The caller's Axes untouched, or new ones in the house style."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    _, ax = plt.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    return ax


def literal(label: object) -> str:
    """A user's label as Matplotlib will draw it unchanged: not as TeX, and not hidden."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
