"""What can be shown without a GPU: several devices, code for CUDA, and the check for float64."""

import os
import re
import subprocess
import sys

import jax
import numpy as np
import pytest
import xarray as xr

import jconf
from jconf.arguments.confidence import Confidence
from jconf.binomial.methods import KERNELS, kernel_bounds, resolve
from jconf.exact import random_size
from jconf.exact.binomial import recurrence, sums
from jconf.runtime import batches, precision
from jconf.runtime.compiling import compiled

STUDY = """
import jconf, numpy as np
study = jconf.exact_coverage(
    ["wilson", "logit", "jeffreys"], [1, 70, 71, 300], np.linspace(0, 1, 2500), width=True
)
"""


@pytest.fixture
def as_on_a_gpu(monkeypatch):
    for module in (batches, random_size):
        monkeypatch.setattr(module, "on_cpu", lambda: False)


def test_three_devices_give_the_same_values(tmp_path):
    script = f"""{STUDY}
import jax
from jconf.exact.binomial.recurrence import tail_at
lanes = [np.full(3072, 0.5, np.float32)] * 4
assert len(tail_at(*lanes)[0].devices()) == 3
with jax.default_device(jax.devices()[1]):
    assert tail_at(*lanes)[0].devices() == {{jax.devices()[1]}}
study.to_netcdf("three.nc")
"""
    flags = {"XLA_FLAGS": "--xla_force_host_platform_device_count=3"}
    subprocess.run([sys.executable, "-c", script], env=os.environ | flags, cwd=tmp_path, check=True)
    here = {}
    exec(STUDY, here)
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "three.nc"), here["study"], atol=1e-13)


def test_an_accelerators_chunk_sizes_give_the_same_values(request):
    def study():
        return jconf.exact_coverage("wald", [0.5, 30, 900], [0.1, 0.6], sample_size="poisson")

    expected = study()
    request.getfixturevalue("as_on_a_gpu")
    xr.testing.assert_allclose(study(), expected, atol=1e-13)


def for_cuda(function, *arguments):
    with precision.float64():
        return jax.export.export(function, platforms=["cuda"])(*arguments).mlir_module()


def assert_stays_on_the_device(module, lanes):
    assert not re.search(r"custom_call|callback|stablehlo\.(infeed|outfeed|send|recv)", module)
    assert "f32" not in module
    loops = re.findall(r"stablehlo\.while.*", module)
    assert all(f"{lanes}xf64" in loop for loop in loops), "a loop does narrow work"


@pytest.mark.parametrize("name", KERNELS)
def test_every_methods_kernels_lower_for_cuda_with_wide_loops(name, as_on_a_gpu):
    count = batches.lane_count(1024)
    assert count >= 2**16 > 500 * recurrence.BLOCK
    method, row = resolve(name, Confidence(0.05, "two-sided")), np.ones(count)
    kernel, setting, lanes = method.kernel, method.setting, recurrence.Lanes(row, row, row)
    assert_stays_on_the_device(for_cuda(kernel_bounds, kernel, setting, row, row), count)
    if name in ("blaker", "bootstrap", "split_sample"):
        return
    rows = np.ones((len(recurrence.tail_shapes(kernel, 0, 0, 0)), count))
    state = recurrence.State(row, rows, rows, row)
    for function, more in ((recurrence.find_cut, ()), (compiled(recurrence.walk, 2), (state,))):
        assert_stays_on_the_device(for_cuda(function, kernel, True, setting, lanes, *more), count)


def test_the_shared_kernels_lower_for_cuda():
    row = np.ones(2**16)
    for function, arguments in [
        (recurrence.tail_at, [row] * 4),
        (sums.sum_segments, [[row, row], *[row] * 5]),
        (sums.sum_segments, [[row], *[row] * 5]),
        (random_size.poisson_weights, [row[:1024], row[:1024]]),
    ]:
        assert_stays_on_the_device(for_cuda(function, *arguments), len(row))


def test_a_device_without_float64_gets_a_message(monkeypatch, cli):
    monkeypatch.setattr(precision, "_PLATFORMS_WITH_FLOAT64", ())
    precision.has_float64.cache_clear()
    assert precision.has_float64(jax.devices()[0]), "the probe must pass a real float64"

    precision.has_float64.cache_clear()
    put = jax.device_put
    monkeypatch.setattr(jax, "device_put", lambda x, device: put(x, device).astype("float32"))
    try:
        outcome = cli("binomial", 4, 40)
        assert (outcome.status, outcome.out) == (2, "")
        assert "no true float64" in outcome.err
        assert cli("info", "--format", "json").records()[0]["float64"] is False
    finally:
        precision.has_float64.cache_clear()
