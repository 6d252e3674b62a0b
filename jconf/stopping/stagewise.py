"""Inference for one proportion under a known rule: the stagewise interval, and the estimate.

References
----------
Jennison and Turnbull (1983), Technometrics 25, 49-58, for the interval. Girshick, Mosteller and
Savage (1946), Annals of Mathematical Statistics 17, 13-23, for the estimate.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from jconf.arguments.numbers import Floats, require
from jconf.binomial.inverted import closed_at_the_ends
from jconf.counts.design import Design
from jconf.counts.method import PlainSource
from jconf.counts.setting import Setting
from jconf.numerics.roots import newton_in_a_bracket
from jconf.runtime.costs import TERM, Work
from jconf.runtime.routes import Route
from jconf.runtime.user_functions import note_long_work
from jconf.stopping.one_arm import one_arm
from jconf.stopping.outcomes import (
    BETWEEN,
    LARGEST_CAP,
    Outcomes,
    Range,
    count_likely,
    joined,
    log_ways,
    stations_of,
)
from jconf.stopping.rule import Rule

# Outcomes are followed down to a share of 1e-100, and an estimate needs twenty digits below that.
_THOROUGH, _LEAST_SHARE = 1e-110, 1e-100
_TERMS_AT_ONCE = 2**16


@dataclasses.dataclass(frozen=True)
class Stagewise(PlainSource):
    """A `Source` of bounds. A high stop ranks above all later outcomes, and a low one below."""

    rule: Rule
    own_weight: float

    def work_for(self, *typical: Any) -> Work:
        return 2000 * TERM

    @np.errstate(all="ignore")
    def of_arrays(
        self, design: Design, arrays: Sequence[Floats], setting: Setting, route: Route | None
    ) -> Floats:
        (x, n), alpha = arrays, min(max(setting.tail * 1e-20, 1e-280), _THOROUGH)
        caps = _caps_for(self.rule, x, n)
        every = _ends(
            self.rule.stops, self.rule.given.looks_up_to(int(caps.max())), caps, (0, 1), alpha
        )
        if (is_between := every.kinds == BETWEEN).any():
            raise ValueError(
                "stagewise cannot rank the outcomes of this rule, which stops at x={:.0f}, "
                "n={:.0f} but goes on both above and below that count; mixture holds under any "
                "rule".format(*every.data[:, is_between.argmax()])
            )
        places, last = _places(every, x, n), caps.max() + 1
        _refuse_impossible(x, n, places >= 0)
        rank = every.kinds * (last - every.data[1]) * last + every.data[0]
        logs = np.log(every.shares) + log_ways(*every.data)
        terms = len(x) * len(logs) / len(np.unique(caps))
        note_long_work("stagewise", 2 * terms * TERM.seconds, "mixture is valid too, and quick")

        log_odds = np.empty((2, len(x)))
        successes, failures = every.data[0], every.data[1] - every.data[0]
        for cap in np.unique(caps):
            asked, own = np.flatnonzero(caps == cap), np.flatnonzero(every.is_of(cap))
            own = own[np.argsort(rank[own])]
            below = np.searchsorted(rank[own], rank[places[asked]])
            for side, (order, before, *counts) in enumerate(
                [
                    (own[::-1], len(own) - 1 - below, successes, failures),
                    (own, below, failures, successes),
                ]
            ):
                ranked = np.array([logs[order], *(each[order] for each in counts)])
                log_odds[side, asked] = self._lowest(ranked, before, setting)
        return np.array(closed_at_the_ends(x, n, *log_odds))

    def _lowest(self, ranked: Floats, places: Any, setting: Setting) -> Floats:
        """The log-odds at which the outcomes from the top down to each place fill the tail."""
        found, order = np.empty(len(places)), np.argsort(places)
        for some in np.array_split(order, -(-len(order) * (places.max() + 1) // _TERMS_AT_ONCE)):
            if not len(some):
                continue
            at, above = places[some, None], ranked[:, : places[some[-1]] + 1]
            columns = np.arange(above.shape[1])
            logs = above[0] + np.log(np.where(columns == at, self.own_weight, 1.0 * (columns < at)))
            x, y = ranked[1:, places[some]] + 0.5
            guess = np.log(x / y) - setting.z * np.sqrt(1 / x + 1 / y)
            residual = functools.partial(_log_tail, logs, above[1:], np.log(setting.tail))
            # With no success there is no bound to look for.
            found[some] = newton_in_a_bracket(residual, np.where(x > 1, guess, np.nan))
        return found


def _log_tail(logs: Floats, counts: Floats, aim: Floats, p: Floats, q: Floats) -> Any:
    terms = np.log([p, q]).T @ counts + logs
    top = terms.max(axis=1)
    terms -= top[:, None]
    np.exp(np.maximum(terms, -60, out=terms), out=terms)
    total, (x, y) = terms.sum(axis=1), counts @ terms.T
    return top + np.log(total) - aim, (x * q - y * p) / total


@np.errstate(all="ignore")
def unbiased_estimate(rule: Rule, x: Floats, n: Floats) -> Floats:
    """The part of the live paths to x of n that began with a success. It refuses other data."""
    caps = _caps_for(rule, x, n)
    looks, p_range = rule.given.looks_up_to(int(caps.max())), ((x / n).min(), (x / n).max())

    def also_after_a_first_failure(x: Floats, n: Floats) -> Any:
        x, stops, at_looks = x + 0 * n, (n == 1) & (x == 0), _are_among(n[:, 0], looks)
        if at_looks.any():
            stops[at_looks] |= rule.stops(x[at_looks], n[at_looks])
        return stops

    def shares(stops: Any, looks: Any) -> Floats:
        every = _ends(stops, looks, caps, p_range, _THOROUGH)
        return np.append(every.shares, 0)[_places(every, x, n)]

    of_all = shares(rule.stops, looks)
    _refuse_impossible(x, n, of_all > _LEAST_SHARE)
    of_successes = shares(also_after_a_first_failure, np.union1d(looks, [1]))
    return np.minimum(of_successes / of_all, 1) * (x > 0)


def _are_among(sizes: Floats, looks: Any) -> Any:
    sizes = sizes.astype(looks.dtype)
    return np.searchsorted(looks, sizes, "right") > np.searchsorted(looks, sizes)


def _caps_for(rule: Rule, x: Floats, n: Floats) -> Any:
    """Data at which the rule would go on are taken to have reached their cap."""
    require("n", n, (n >= 1) & (n <= LARGEST_CAP), f"be from 1 to {LARGEST_CAP:,} under a rule")
    for name, count in ("n", n), ("x", x):
        require(name, count, count % 1 == 0, "be a whole number under a stopping rule")
    caps, at_looks = (
        n.astype(np.int64),
        np.flatnonzero(_are_among(n, rule.given.looks_up_to(int(n.max())))),
    )
    if len(at_looks):
        caps[at_looks[rule.stops(x[at_looks, None], n[at_looks, None])[:, 0]]] = n.max()
    return caps


def _ends(stops: Any, looks: Any, caps: Any, p_range: Range, alpha: float) -> Outcomes:
    count_likely([stations_of(looks, caps)[0]], [p_range], alpha)
    nothing = Outcomes(np.empty((2, 0)), np.empty(0), np.empty(0, np.int64))
    return joined([nothing, *one_arm(stops, looks, np.unique(caps), p_range, alpha)])


def _places(every: Outcomes, x: Floats, n: Floats) -> Any:
    """With -1 for data that are not among them."""
    keys, asked = every.data[1] * (LARGEST_CAP + 1) + every.data[0], n * (LARGEST_CAP + 1) + x
    order = np.argsort(keys)
    places = np.append(order, -1)[np.searchsorted(keys, asked, sorter=order)]
    return np.where(np.append(keys, -1)[places] == asked, places, -1)


def _refuse_impossible(x: Floats, n: Floats, is_possible: Any) -> None:
    if not is_possible.all():
        at = is_possible.argmin()
        raise ValueError(
            f"the stopping rule cannot produce {x[at]:.0f} successes in {n[at]:.0f} trials, or "
            "only by a negligible chance, since it would have stopped before; check the "
            "counts and the rule"
        )
