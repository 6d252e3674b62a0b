"""What all the figures share: colours, axes and labels."""

import zlib
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jconf.arguments.names import find, normalize
from jconf.binomial.methods import ALIASES

# Okabe and Ito's palette without its yellow, which is too faint on white; then four of Tol's.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#332288", "#888888"),
)
# The methods that have each colour. Those that the commands show together never share one.
_WEARERS = (
    ("wald", "katz", "woolf", "wald_log"),
    ("wilson", "t", "basic", "miettinen_nurminen", "tango", "feldman_cousins"),
    ("agresti_coull", "anne", "wald_cc", "agresti_caffo", "bonett_price", "adjusted_log", "gart"),
    ("likelihood_ratio", "profile", "kott_liu", "normal", "scas"),
    ("jeffreys", "hall", "wilson_cc", "mover_jeffreys", "kraft_burrows_nousek"),
    ("clopper_pearson", "johnson", "studentized", "garwood", "cornfield", "chan_zhang"),
    ("terrell", "willink", "logit", "newcombe", "koopman", "cls"),
    ("mid_p", "bootstrap", "abramovitch_singh", "probit"),
    ("blaker", "split_sample", "cloglog", "baptista_pike", "agresti_min"),
    ("wald+kt", "bca", "kott_liu_tabulated", "arcsine"),
    ("cai", "cube_root", "lco"),
)
_COLOUR_OF = {name: c for c, names in zip(COLOURS, _WEARERS, strict=True) for name in names}
DASHES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
MOST_PANELS = 20
NOMINAL_LINE: dict[str, Any] = {"color": "0.35", "linewidth": 1, "linestyle": (0, (6, 3))}


def method_styles(labels: Iterable[Any]) -> dict[Any, dict[str, Any]]:
    """The colour follows from the label alone, so it holds from figure to figure.

    Methods of one figure that share a colour get different dashes and markers.
    """
    styles: dict[Any, dict[str, Any]] = {}
    for label in dict.fromkeys(labels):
        known = find(str(label), _COLOUR_OF, ALIASES)
        by_chance = COLOURS[
            zlib.crc32(normalize(str(label)).encode(errors="replace")) % len(COLOURS)
        ]
        colour = _COLOUR_OF.get(known, by_chance)
        earlier = sum(style["color"] == colour for style in styles.values())
        styles[label] = {
            "color": colour,
            "linestyle": DASHES[earlier % len(DASHES)],
            "marker": MARKERS[(COLOURS.index(colour) + earlier) % len(MARKERS)],
        }
    return styles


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


def share_axes(panels: list[Axes]) -> None:
    """One scale for all, which holds what each of them showed."""
    limits = [limit for panel in panels for limit in panel.get_ylim()]
    for panel in panels[1:]:
        panel.sharex(panels[0])
        panel.sharey(panels[0])
    panels[0].set_ylim(min(limits), max(limits))


def caption(panels: list[Axes], title: str, *, is_own: bool) -> Axes | Figure:
    """Add the title and one legend, which goes beside the data if the figure is our own."""
    figure = panels[0].get_figure(root=True)
    assert figure is not None
    if len(panels) > 1:
        figure.suptitle(title)
        handles = {
            label: handle
            for panel in panels
            for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
        }
        labels = sorted(handles, key=lambda label: label in ("nominal", "wanted"))
        figure.legend(
            [handles[label] for label in labels], labels, loc="outside right center", frameon=False
        )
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
