"""Imports that wait for their first use, so that small work and `jconf --help` need no JAX."""

import builtins
import gc
import importlib
import importlib.machinery
import sys
import threading
from collections.abc import Callable, Mapping
from typing import Any

# Python locks each module by itself. Two threads that enter JAX, SciPy or pandas through different
# modules then get half-imported ones, so all of this package's late imports share one lock.
_importing = threading.RLock()
# Its holder may be waiting for a module that this thread is importing. Python sorts that out.
_MOST_SECONDS_OF_WAITING = 60

_whole: set[str] = set()


def _in_turn(load: Callable[..., Any], *arguments: Any) -> Any:
    has_lock = _importing.acquire(timeout=_MOST_SECONDS_OF_WAITING)
    # An import makes little garbage, and searching for it would take a fifth of the time.
    collects = has_lock and arguments[0] not in sys.modules and gc.isenabled()
    try:
        if collects:
            gc.disable()
        return load(*arguments)
    finally:
        if collects:
            gc.enable()
        if has_lock:
            _importing.release()


def _import(name: str, module: Any = None, scope: Any = None, *rest: Any) -> Any:
    """The `import` statement. At the top of a module, it is part of an import that has begun."""
    if scope is not None and scope is module:
        return builtins.__import__(name, module, scope, *rest)
    return _in_turn(builtins.__import__, name, module, scope, *rest)


class _Loader(importlib.machinery.SourceFileLoader):
    """Gives this package's modules, and no others, that `import` statement."""

    @classmethod
    def find_spec(cls, name: str, path: Any, target: Any = None) -> Any:
        if not name.startswith(f"{__package__}."):
            return None
        spec: Any = importlib.machinery.PathFinder.find_spec(name, path, target)
        if spec is None or type(spec.loader) is not importlib.machinery.SourceFileLoader:
            return None
        spec.loader = cls(name, spec.origin)
        return spec

    def exec_module(self, module: Any) -> None:
        module.__builtins__ = vars(builtins) | {"__import__": _import}
        super().exec_module(module)


sys.meta_path.insert(0, _Loader)


def loaded(library: str) -> Any:
    """The module, or None if nothing has imported it. It waits for a thread that is doing so."""
    if library not in _whole and sys.modules.get(library) is not None:
        _in_turn(importlib.import_module, library)
        _whole.add(library)
    return sys.modules.get(library) if library in _whole else None


def import_on_use(package: str, homes: Mapping[str, str | None]) -> Callable[[str], Any]:
    """A module `__getattr__` that finds each name in its home module; None marks a subpackage."""

    def attribute(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = _in_turn(importlib.import_module, f"{package}.{homes[name] or name}")
        return module if homes[name] is None else getattr(module, name)

    return attribute
