"""What all the figures share: colours, axes and labels."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette without its yellow, which is too faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
MOST_PANELS = 20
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

    return _styled(plt.subplots(figsize=size, layout="constrained")[1])


def prepare_panels(ax: Axes | None, count: int, selection: str) -> list[Axes]:
    """The caller's Axes, or `count` new ones in a grid. `selection` says how to have fewer."""
    if count > MOST_PANELS:
        raise ValueError(
            f"this figure would need {count:,} panels and the limit is {MOST_PANELS}; "
            f"choose fewer values of {selection}"
        )
    if ax is not None or count == 1:
        return [prepare_axes(ax)]
    import matplotlib.pyplot as plt

    columns = 2 if count in (2, 4) else 3 if count <= 9 else 4
    rows = -(-count // columns)
    figure = plt.figure(figsize=(1.8 + 3.6 * columns, 0.5 + 3.2 * rows), layout="constrained")
    return [_styled(figure.add_subplot(rows, columns, index + 1)) for index in range(count)]


def caption(panels: list[Axes], title: str, *, is_own: bool) -> Axes | Figure:
    """Add the title and one legend, which goes beside the data if the figure is our own."""
    figure = panels[0].get_figure(root=True)
    assert figure is not None
    if len(panels) > 1:
        figure.suptitle(title)
        handles, labels = panels[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside right center", frameon=False)
        return figure
    (ax,) = panels
    ax.set_title(", ".join(filter(None, [title, ax.get_title()])))
    if is_own:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    else:
        ax.legend()
    return ax


def _styled(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    return ax


def literal(label: object) -> str:
    """A user's label as Matplotlib will draw it unchanged: not as TeX, and not hidden."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
