"""Loading a function from a user's Python file, named as `model.py:function`."""

import contextlib
import inspect
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cloudpickle

from jconf.arguments.names import choose
from jconf.binomial.methods import WithExactSuffix, without_exact
from jconf.runtime.precision import float64

_MODULE_NAME = "_jconf_user_code"


def load_function(reference: str, folder: Path | None = None) -> Callable[..., Any]:
    """Run the file of `FILE.py:NAME`, relative to `folder` if given, and return that function.

    Cloudpickle packs the function by value, with whatever it uses from its file and from the
    modules beside it, so a worker needs none of them.
    """
    file, _, name = reference.rpartition(":")
    if not file or not name.isidentifier():
        example = f"{reference}:NAME" if reference.endswith(".py") else "model.py:loglik"
        raise ValueError(f"{reference!r} must name a Python file and a function, as in {example}")
    path = (folder or Path()) / Path(file).expanduser()
    names = vars(_run(path))
    if name not in names:
        functions = [key for key, value in names.items() if _is_own_function(value)]
        if not functions:
            raise ValueError(f"{path} defines no function; add `def {name}(...)` to it")
        nearest = choose(f"function in {path}:", name, functions)
        raise ValueError(f"{path} has no function {name!r}. Did you mean {nearest!r}?")
    if not callable(names[name]):
        raise ValueError(f"{name!r} in {path} is not a function but {names[name]!r:.80}")
    return names[name]


def load_method(reference: str, folder: Path | None = None) -> Callable[..., Any]:
    """`load_function` for a method, whose name may end in "+exact"."""
    if (rest := without_exact(reference)) is None:
        return load_function(reference, folder)
    return WithExactSuffix(load_method(rest, folder))


def _is_own_function(value: Any) -> bool:
    return callable(value) and getattr(inspect.unwrap(value), "__module__", "") == _MODULE_NAME


def _run(path: Path) -> types.ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read the Python file {str(path)!r}: {error.strerror}") from None
    module = types.ModuleType(_MODULE_NAME)
    module.__file__ = filename = str(path.resolve())
    try:
        # In float64, so that the file's own JAX arrays keep their digits. What the file prints
        # must not get into the results.
        with _importing(module), float64(), contextlib.redirect_stdout(sys.stderr):
            exec(compile(source, filename, "exec", dont_inherit=True), vars(module))
    except SyntaxError as error:
        where = path if error.filename in (filename, None) else error.filename
        line = f", line {error.lineno}" if error.lineno else ""
        raise ValueError(f"{where}{line}: not valid Python: {error.msg}") from error
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == filename]
        raise ValueError(
            f"{path}{''.join(lines[-1:])}: running the file raised {type(error).__name__}: {error}"
        ) from error
    return module


@contextlib.contextmanager
def _importing(module: types.ModuleType) -> Iterator[None]:
    """Let the file import its neighbours, as a script can, and have those travel by value."""
    folder = Path(str(module.__file__)).parent
    known = set(sys.modules)
    # Dataclasses look their module up. Afterwards it must be unknown, or it is pickled by name.
    sys.modules[_MODULE_NAME] = module
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        del sys.modules[_MODULE_NAME]
        for name in set(sys.modules) - known:
            file = getattr(sys.modules[name], "__file__", None) or ""
            is_neighbour = Path(file) in (folder / f"{name}.py", folder / name / "__init__.py")
            if is_neighbour:
                cloudpickle.register_pickle_by_value(sys.modules[name])
