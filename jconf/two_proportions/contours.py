"""The greatest probability of a set of tables, among the (p1, p2) that share a contrast."""

import math
from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.numerics.probabilities import log_binomial_coefficients
from jconf.numerics.roots import probabilities_of
from jconf.two_proportions.design import DIFFERENCE, RATIO, TwoProportions
from jconf.two_proportions.restricted import Chances

_PEAKS = 3
_ZOOMS = 3
_SIDEWAYS = np.array([-1.0, 0.0, 1.0])


class Highest(NamedTuple):
    probability: Any
    p1: Any
    p2: Any


def _on_the_contour(design: TwoProportions, t: Floats, angle: Floats) -> Chances:
    """From 0 to π the angle runs from end to end, at an even pace in standard deviations."""
    gone, left = np.sin(angle / 2) ** 2, np.cos(angle / 2) ** 2
    if design == DIFFERENCE:
        up, down, length = np.maximum(t, 0), np.maximum(-t, 0), 1 - abs(t)
        return up + length * gone, down + length * left, down + length * gone, up + length * left
    if design == RATIO:
        first, second = np.minimum(t, 0), np.minimum(-t, 0)
        p1, p2 = np.exp(first), np.exp(second)
        return p1 * gone, p1 * left - np.expm1(first), p2 * gone, p2 * left - np.expm1(second)
    middle = np.log(gone / left) * _stretch(design, t)
    return *probabilities_of(middle + t / 2), *probabilities_of(middle - t / 2)


def _stretch(design: TwoProportions, t: Floats) -> Any:
    """Far from 1, an odds ratio's contour has one group change and then the other."""
    return 1.0 if design in (DIFFERENCE, RATIO) else 1 + abs(t) / 4


class Contours:
    """For tables of n1 against n2. Sets are masks over (set, x1, x2), each with its own t."""

    def __init__(self, design: TwoProportions, n1: int, n2: int) -> None:
        self.design, self.points = design, 8 + 2 * math.pi * math.sqrt(n1 + n2)
        self.groups = [self._terms(n) for n in (n1, n2)]

    @staticmethod
    def _terms(n: int) -> Floats:
        """The rows that log p, log q and 1 multiply, to give the log-probability of each count."""
        x = np.arange(n + 1.0)
        return np.array([x, n - x, log_binomial_coefficients(n)])

    def probabilities(self, masks: Floats, t: Floats, angles: Floats) -> Floats:
        """Over (set, angle)."""
        chances = np.log(np.maximum(_on_the_contour(self.design, t[:, None], angles), 1e-300))
        first, second = (
            # Products that underflow are a hundred times slower than others.
            np.exp(np.maximum(np.stack([p, q, np.ones_like(p)], axis=-1) @ terms, -200))
            for p, q, terms in zip(chances[::2], chances[1::2], self.groups, strict=True)
        )
        return np.einsum("sax,sax->sa", first @ masks, second)

    def highest(self, masks: Any, t: Floats, enough: Any = None) -> Highest:
        """To about twelve digits; or to three, if none is within 1% of the value that is `enough`.

        There are several peaks, and a grid alone would fall short of them.
        """
        masks, count = masks.astype(np.float64), int(self.points * np.max(_stretch(self.design, t)))
        step, sets = math.pi / count, np.arange(len(t))[:, None]
        with np.errstate(all="ignore"):
            grid: Any = step * np.arange(-1, count + 2)
            logs = np.log(self.probabilities(masks, t, grid[None]) + 1e-300)
            shift, top = _vertex(logs[:, :-2], logs[:, 1:-1], logs[:, 2:])
            is_peak = logs[:, 1:-1] >= np.maximum(logs[:, :-2], logs[:, 2:])
            best = np.argsort(np.where(is_peak, -top, np.inf), axis=1, kind="stable")[:, :_PEAKS]
            angles, top = grid[1 + best] + step * shift[sets, best], top[sets, best]
            is_close = enough is None or (abs(top.max(axis=1) - np.log(enough)) < 0.01).any()
            for _ in range(_ZOOMS if is_close else 0):
                step /= 8
                around = (angles[..., None] + step * _SIDEWAYS).reshape(len(t), -1)
                logs = np.log(self.probabilities(masks, t, around) + 1e-300)
                shift, top = _vertex(*np.moveaxis(logs.reshape(len(t), -1, 3), -1, 0))
                angles = angles + step * shift
            place = sets[:, 0], top.argmax(axis=1)
            p1, _, p2, _ = _on_the_contour(self.design, t, angles[place])
        return Highest(np.exp(top[place]), p1, p2)


def _vertex(before: Floats, middle: Floats, after: Floats) -> tuple[Floats, Floats]:
    """Where a parabola through three points is highest between the outer two, and its height."""
    slope, bend = (after - before) / 2, before + after - 2 * middle
    shift = np.clip(np.where(bend < 0, -slope / bend, np.sign(slope)), -1, 1)
    # Beside a probability of 0, the parabola would overshoot.
    return shift, np.minimum(
        middle + shift * (slope + shift * bend / 2),
        np.maximum(np.maximum(before, after), middle) + 0.1,
    )
