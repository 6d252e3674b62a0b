"""`jconf rate`."""

import jconf
from jconf.cli.counts import (
    Number,
    main_methods,
    side_by_side,
)
from jconf.cli.options import (
    DEFAULT_CONFIDENCE,
    DEFAULT_OUTPUT,
    ConfidenceOptions,
    Methods,
    OutputOptions,
    chosen_methods,
)


def rate(
    x: Number,
    /,
    *,
    exposure: Number = 1,
    background: Number = 0,
    methods: Methods = None,
    confidence: ConfidenceOptions = DEFAULT_CONFIDENCE,
    out: OutputOptions = DEFAULT_OUTPUT,
) -> None:
    """Intervals for a Poisson rate: x events during an exposure.

    Parameters
    ----------
    x
        The number of events.
    exposure
        The time, area or person-years in which they were counted.
    background
        The expected number of background events. The intervals are then for the signal.
    methods
        A method, such as garwood, feldman_cousins or FILE.py:NAME; repeat for more. By default
        the main ones.
    """
    wanted = confidence.checked()
    what = "Rate" if exposure != 1 else "Mean"
    said = f"{what} of the signal" if background else what
    title = f"{said} from a count of {x:.15g}" + f" in an exposure of {exposure:.15g}" * (
        exposure != 1
    )
    side_by_side(
        chosen_methods(methods, main_methods("rate", wanted, background=background), out),
        lambda method: jconf.rate_interval(x, exposure, method, background, **wanted._asdict()),
        (title + f" with a background of {background:.15g}" * bool(background), said.lower()),
        wanted,
        out,
    )
