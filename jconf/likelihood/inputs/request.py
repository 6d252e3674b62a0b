"""What a fit is asked for: which parameters are free, and which quantities get an interval."""

import contextlib
import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jconf.arguments.design import numbered
from jconf.arguments.layout import Layout
from jconf.arguments.names import choose
from jconf.arguments.numbers import Floats, Integers
from jconf.likelihood.fitting.stages import Setting
from jconf.likelihood.inputs.functions import abstract, check_of, check_own_scales, on_flat
from jconf.likelihood.inputs.parameters import (
    check_chosen,
    check_fixed,
    check_within,
    flat_bounds,
    flat_scales,
)
from jconf.likelihood.inputs.scales import SCALES, Scale, is_one_scale
from jconf.likelihood.objectives.host import objective_on_host
from jconf.likelihood.objectives.traced import Model
from jconf.likelihood.programs.dependence import Unknown, known_part, nan_if_unknown
from jconf.likelihood.search.newton import Box
from jconf.likelihood.search.peak import step_inside


@dataclasses.dataclass(frozen=True)
class Request:
    layout: Layout
    held: Floats  # the value of each fixed parameter, and NaN for the free ones
    bounds: Box  # of all the parameters
    of: Model | None
    results: Layout  # of what `of` returns, or else of the parameters
    places: Integers  # of the quantities among the results
    limits: Box  # of the quantities
    scales: tuple[Scale, ...]
    constants: Floats  # the value of each result that fixed parameters settle, and otherwise NaN
    all_scales: tuple[Scale, ...]  # of the results
    is_sandwich: bool
    clusters: Integers | None

    @functools.cached_property
    def free(self) -> Integers:
        return np.flatnonzero(np.isnan(self.held))

    @functools.cached_property
    def fixed(self) -> tuple[int, ...]:
        return _fixed(self.held)

    @functools.cached_property
    def box(self) -> Box:
        """Of the free parameters."""
        return Box(*(side[self.free] for side in self.bounds))

    @property
    def labels(self) -> list[str]:
        return [self.results.labels[place] for place in self.places]

    @property
    def free_labels(self) -> list[str]:
        return [self.layout.labels[place] for place in self.free]

    @functools.cached_property
    def setting(self) -> Setting:
        indices = self.places if self.of else np.searchsorted(self.free, self.places)
        return Setting(self.held if self.fixed else None, indices, self.box, self.clusters, 1.0)

    def whole(self, points: Floats) -> Floats:
        """All the parameters, from the free ones on the last axis."""
        whole = np.tile(self.held, (*points.shape[:-1], 1))
        whole[..., self.free] = points
        return whole

    def quantities_at(self, whole: Floats) -> Floats:
        """Their values at one point, which need not have the fixed values."""
        if self.of is None:
            return whole[self.places]
        anywhere = Box(*np.tile([[-np.inf], [np.inf]], len(self.free)))
        held, point = whole if self.fixed else None, whole[self.free]
        return np.array(
            [objective_on_host(self.of, (i,), held, anywhere)(point) for i in self.places]
        )

    def about(self, key: Any) -> "Request":
        """The same for one quantity alone: an element of `of`, or any free parameter."""
        is_result = self.of and not (isinstance(key, str) and self._is_parameter_only(key))
        results = self.results if is_result else self.layout
        places = self.places.tolist() if key is None else results.find("the profile", key)
        if len(places) > 1:
            names = ", ".join(results.labels[place] for place in places[:8])
            raise ValueError(f"a profile is of one parameter; choose from {names}")
        constants = self.constants if is_result else self.held
        if not np.isnan(constants[places[0]]):
            raise ValueError(f"{results.labels[places[0]]} is fixed, and so has no profile")
        limits = Box(*np.array([[-np.inf], [np.inf]]))
        if not is_result:
            limits = Box(*(side[places] for side in self.bounds))
        scale = self.all_scales[places[0]] if results is self.results else SCALES["identity"]
        return dataclasses.replace(
            self,
            of=self.of if is_result else None,
            results=results,
            places=np.array(places),
            limits=limits,
            scales=(scale,),
            constants=constants,
        )

    def _is_parameter_only(self, key: str) -> bool:
        return self.layout.knows(key) and not self.results.knows(key)


def check_request(
    layout: Layout,
    start: Floats,
    *,
    bounds: Any = None,
    scale: Any = None,
    of: Any = None,
    parameters: Any = None,
    fixed: Any = None,
    errors: str = "model",
    clusters: Any = None,
) -> Request:
    """`start` has all the parameters. Call it inside `float64()`."""
    if of is not None and parameters is not None:
        raise ValueError("give of or parameters, not both; of can return any of the parameters too")
    is_sandwich = choose("errors", errors, ("model", "sandwich"), {"robust": "sandwich"}) != "model"
    if clusters is not None and not is_sandwich:
        raise ValueError("clusters is only for errors='sandwich'")
    held = check_fixed(layout, fixed)
    start = np.where(np.isnan(held), start, held)
    model, results, own_scale, constants = None, layout, scale, held
    if of is not None:
        first_box = Box(*flat_bounds(layout, bounds, flat_scales(layout, None), np))
        model, results = check_of(of, layout, _fixed(held), inside(start, held, first_box))
        constants = _constants(of, model.is_traceable, layout, results, held)
        own_scale, scale = _divide_scale(scale, layout, results)
    box = Box(*flat_bounds(layout, bounds, flat_scales(layout, own_scale), np))
    check_within("fixed", layout, np.where(np.isnan(held), np.clip(start, *box), held), *box)
    scales = all_scales = flat_scales(results, scale)
    places = (
        np.flatnonzero(np.isnan(constants))
        if model
        else np.array(check_chosen(layout, parameters, held))
    )
    limits = Box(*flat_bounds(results, None, scales, np)) if model else box
    limits, scales = Box(*(side[places] for side in limits)), tuple(scales[i] for i in places)
    rest = constants, all_scales, is_sandwich, _numbered_clusters(clusters)
    request = Request(layout, held, box, model, results, places, limits, scales, *rest)
    if set(scales) <= set(SCALES.values()):
        return request
    scales = check_own_scales(scales, request.labels, request.quantities_at(start))
    return dataclasses.replace(request, scales=scales)


def _numbered_clusters(clusters: Any) -> Integers | None:
    if clusters is None:
        return None
    labels = np.asarray(clusters)
    if labels.ndim != 1:
        raise ValueError(
            f"clusters must have one label for each observation, got the shape {labels.shape}"
        )
    numbers, distinct = numbered(
        labels if labels.dtype.kind in "iu" else np.array(clusters, object)
    )
    if (numbers < 0).any():
        raise ValueError(f"clusters lacks a label at position {numbers.argmin()}")
    if len(distinct) < 2:
        raise ValueError("clusters must have at least two different labels")
    return numbers


def inside(start: Floats, held: Floats, box: Box) -> Floats:
    """All the parameters where a function is first called, which is not on a bound."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isnan(held), step_inside(start, box), held)


def _fixed(held: Floats) -> tuple[int, ...]:
    return tuple(np.flatnonzero(~np.isnan(held)).tolist())


def _constants(
    of: Any, is_traceable: bool, layout: Layout, results: Layout, held: Floats
) -> Floats:
    """The elements of `of` that are proved not to depend on the free parameters."""
    constants = np.full(results.size, np.nan)
    if _fixed(held) and is_traceable:
        flat = on_flat(lambda theta: results.flatten(of(theta), jax.numpy), layout)
        constants = known_part(jax.make_jaxpr(flat)(abstract(layout)), held)
    elif _fixed(held):
        with contextlib.suppress(Exception):  # it needed to know a free parameter
            parts = (
                part[()]
                for part in layout.split(np.where(np.isnan(held), np.array(Unknown()), held))
            )
            found = jax.tree.map(np.vectorize(nan_if_unknown, [float]), of(layout.build(parts)))
            constants = results.flatten(found, np)
    if not np.isnan(constants).any():
        raise ValueError("of depends only on fixed parameters, and so has no interval")
    return constants


def _divide_scale(scale: Any, layout: Layout, results: Layout) -> tuple[Any, Any]:
    """With `of` a scale is for its results, but one for a parameter still bounds that."""
    if isinstance(scale, Mapping):
        theirs = {name: value for name, value in scale.items() if results.knows(name)}
        own = {name: value for name, value in scale.items() if name not in theirs}
        is_whole = results.tree is None and theirs
        return own or None, theirs[results.name] if is_whole else theirs or None
    is_for_parameters = not is_one_scale(scale) and layout.size == len(scale) != results.size
    return (scale, None) if is_for_parameters else (None, scale)
