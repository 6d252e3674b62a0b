"""The `jconf` command: its subcommands, and how it fails."""

import contextlib
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from cyclopts import App, CycloptsError, Parameter

from jconf.cli import backend, cache
from jconf.cli.invocation import Invocation
from jconf.cli.report import note
from jconf.runtime.devices import errors_in_words
from jconf.runtime.routes import one_off
from jconf.version import __version__

BAD_INPUT = 2
FAILED = 1
INTERRUPTED = 130

# A command is the function of that name in the module of that name, imported when it is run.
COMMANDS = {
    "coverage": "Exact coverage of intervals for proportions and rates, over a grid.",
    "binomial": "Intervals for a proportion: x successes in n trials.",
    "rate": "Intervals for a Poisson rate, with a background, or standardized.",
    "proportions": "Intervals that compare two independent proportions.",
    "paired": "Intervals for the difference or the ratio of paired proportions.",
    "rates": "Intervals that compare two Poisson rates.",
    "compare": "Rank the intervals of a design by their exact coverage.",
    "plan": "The sample size or exposure for a width, or for the power to clear a margin.",
    "mean": "Intervals for the mean of a column of data, corrected for skewness.",
    "simulate": "Coverage of intervals for a mean, over simulated samples.",
    "resample": "Bootstrap and split-sample intervals for any statistic.",
    "likelihood": "Wald, Terrell and profile intervals for your log-likelihood.",
    "sweep": "Run a large study from a file, on this machine or a cluster, and resume it.",
    "info": "The devices that jconf will use, and the versions of what it runs on.",
}

app = App(
    name="jconf",
    help="How often does this confidence interval really cover, and which one should I use?",
    version=__version__,
    default_parameter=Parameter(negative=()),
    result_action="return_none",
    suppress_keyboard_interrupt=False,
)
app.meta.suppress_keyboard_interrupt = False
for position, (name, summary) in enumerate(COMMANDS.items()):
    app.command(f"jconf.cli.{name}:{name}", name=name, help=summary, sort_key=position)


@app.meta.default
def launch(
    *tokens: Annotated[str, Parameter(show=False, allow_leading_hyphen=True)],
    device: Literal["cpu", "gpu"] | None = None,
) -> None:
    """How often does this confidence interval really cover, and which one should I use?

    Parameters
    ----------
    device
        Where to compute; by default on all GPUs if there are any, else on the CPU.
    """
    backend.configure(
        device,
        runs_user_code=any(".py" in token or token == "sweep" for token in tokens),
        is_a_client=any(token.partition("=")[0] == "--scheduler" for token in tokens),
    )
    # A sweep is long, and a chunk must come out the same whichever ones were computed before it.
    route = contextlib.nullcontext() if "sweep" in tokens[:1] else one_off()
    with route, Invocation(tokens, app.parse_args, device):
        app(tokens, exit_on_error=False, print_error=False)


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status."""
    try:
        with warnings.catch_warnings(), errors_in_words():
            warnings.showwarning = _show_warning
            warnings.filterwarnings("always", "Error reading persistent compilation cache")
            app.meta(arguments, exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except (CycloptsError, ValueError) as error:
        note(f"jconf: {error}")
        return BAD_INPUT
    except BrokenPipeError:
        # The reader, such as `head`, has left; keep the flush at exit from complaining.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (OSError, MemoryError) as error:
        note(f"jconf: {str(error) or 'out of memory'}")
        return FAILED
    except KeyboardInterrupt:
        note("jconf: interrupted")
        return INTERRUPTED
    return 0


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    if not cache.heal(str(message)):
        note(f"Warning: {message}")


def main() -> None:
    # Searching the objects of JAX and xarray for cycles, as they are imported and again at exit,
    # takes a third of a short command's time.
    gc.set_threshold(200_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a legacy code page lacks σ and ≤
    status = run(sys.argv[1:])
    if status == INTERRUPTED:
        sys.stderr.flush()
        os._exit(status)  # an orderly exit would wait for the work that is still running
    cache.trim()
    gc.freeze()
    sys.exit(status)
