import contextlib
import gc
import importlib
import io
import json
import math
import os
import sys
from typing import NamedTuple

import jax.monitoring
import matplotlib
import pytest
from hypothesis import settings

import jconf
from jconf.cli.app import run
from jconf.runtime import routes

matplotlib.use("agg")
# JAX leaves millions of objects, and searching them for cycles again and again is slow.
gc.set_threshold(100_000)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.register_profile("fuzzing", deadline=10_000, max_examples=5000, database=None)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def records(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run `jconf ARGUMENTS` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = run([str(argument) for argument in arguments])
        return Outcome(status, out.getvalue(), err.getvalue())

    return call


@pytest.fixture
def compilations():
    """A list that grows by one for each XLA compilation; clear it after warming up."""
    seen = []

    def listen(event, duration, **details):
        if event == "/jax/core/compile/backend_compile_duration":
            seen.append(details)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture
def on_route(monkeypatch):
    """Inside `with on_route("host")` or `"device"`, work of any size takes that route."""

    @contextlib.contextmanager
    def force(name):
        with monkeypatch.context() as patch:
            for limit in ("HOST_SECONDS", "START_UP_SECONDS"):
                patch.setattr(routes, limit, {"host": math.inf, "device": -1}[name])
            yield

    return force


@pytest.fixture
def as_on_a_gpu(monkeypatch):
    """Take the branches for an accelerator, although the code runs on the CPU."""
    for name in jconf.__all__:
        getattr(jconf, name)  # a module that was imported later would keep the wrong function
    importlib.import_module("jconf.resample.compiled")
    for name, module in list(sys.modules.items()):
        if name.startswith("jconf.") and "on_cpu" in vars(module):
            monkeypatch.setattr(module, "on_cpu", lambda: False)


@pytest.fixture
def three_devices():
    """The environment of a process in which JAX sees the CPU as three devices."""
    flags = f"{os.environ.get('XLA_FLAGS', '')} --xla_force_host_platform_device_count=3"
    return os.environ | {"XLA_FLAGS": flags, "JAX_PLATFORMS": "cpu"}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(autouse=True, scope="module")
def leave_old_objects_alone():
    gc.collect()
    gc.freeze()
