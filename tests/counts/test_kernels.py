"""The kernels under JAX's transformations, and the compiled route of the checked calls."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jconf

# The last row of each is invalid.
DATA = {
    "rate": [(0, 2), (1, 2), (7, 0.5), (230, 17), (3, 0)],
    "two_proportions": [
        (7, 34, 1, 34),
        (0, 10, 0, 20),
        (10, 10, 0, 20),
        (12, 15, 9, 9),
        (0, 0, 1, 2),
        (3, 2, 1, 2),
    ],
    "paired": [(1, 1, 7, 12), (0, 30, 0, 0), (5, 0, 0, 7), (0, 0, 0, 0), (1, -1, 1, 1)],
    "two_rates": [(15, 19, 41, 28), (5, 56, 0, 29), (0, 2, 0, 3), (-1, 1, 1, 1)],
}
CHECKED = {
    "rate": jconf.rate_interval,
    "two_proportions": jconf.two_proportion_interval,
    "paired": jconf.paired_interval,
    "two_rates": jconf.two_rate_interval,
}
KERNELS = [
    getattr(getattr(jconf, room), name) for room in DATA for name in getattr(jconf, room).__all__
]


def options_for(kernel, design):
    if design.room == "rate":
        return {"background": 1.5} if kernel.takes_all_data else {}
    return {"contrast": design.contrast} if design.has_contrasts else {}


# Each runs the code of another kernel, with other constants.
TWINS = {"koopman", "baptista_pike_mid_p", "feldman_cousins_raw", "jeffreys", "cls", "mee", "exact"}


@pytest.mark.parametrize("kernel", [k for k in KERNELS if k.name not in TWINS], ids=repr)
def test_kernels_follow_the_callers_precision_under_jit_and_vmap(kernel):
    design = kernel.designs[-1]
    options, data = options_for(kernel, design), np.transpose(DATA[design.room])
    lower, upper = jax.jit(jax.vmap(lambda *data: kernel(*data, 0.05, **options)))(
        *jnp.asarray(data)
    )
    assert lower.dtype == upper.dtype == jnp.float32
    expected = CHECKED[design.room](*data[:, :-1], kernel, **options)
    np.testing.assert_allclose([lower[:-1], upper[:-1]], expected, rtol=1e-4, atol=1e-6)
    assert np.isnan([lower[-1], upper[-1]]).all(), (
        "a kernel cannot raise, so it must not seem to answer"
    )
    assert pickle.loads(pickle.dumps(kernel)) is kernel


@pytest.mark.parametrize(
    ("kernel", "options"),
    [
        (jconf.rate.garwood, {}),
        (jconf.rate.terrell, {}),
        (jconf.rate.cls, {"background": 2.0}),
        (jconf.two_proportions.miettinen_nurminen, {}),
        (jconf.two_proportions.scas, {"contrast": "odds_ratio"}),
        (jconf.two_proportions.miettinen_nurminen, {"contrast": "ratio", "strata_axis": 0}),
        (jconf.two_proportions.newcombe, {}),
        (jconf.paired.tango, {}),
        (jconf.two_rates.score, {"contrast": "difference"}),
    ],
    ids=str,
)
def test_gradients_agree_with_differences(kernel, options):
    design = kernel.designs[0]
    data = np.array(design.example[: len(DATA[design.room][0])], float)
    data = (
        np.stack([data, data[::-1] + np.array([-30, 30, -25, 20])], 1)
        if "strata_axis" in options
        else data
    )

    def checked(data, alpha):
        return np.dot(CHECKED[design.room](*data, kernel, alpha=alpha, **options), [1, 2])

    def traced(data, alpha):
        lower, upper = kernel(*data, alpha, **options)
        return lower + 2 * upper

    with jax.enable_x64():
        by_data, by_alpha = jax.jit(jax.grad(traced, (0, 1)))(data, 0.05)
    steps = 1e-4 * np.eye(data.size).reshape(-1, *data.shape)
    expected = [(checked(data + h, 0.05) - checked(data - h, 0.05)) / 2e-4 for h in steps]
    np.testing.assert_allclose(np.ravel(by_data), expected, rtol=1e-6)
    assert by_alpha == pytest.approx(
        (checked(data, 0.050001) - checked(data, 0.049999)) / 2e-6, rel=1e-6
    )


@pytest.mark.parametrize(
    ("room", "method", "options"),
    [
        ("two_proportions", "miettinen_nurminen", {}),
        ("two_proportions", "scas", {"contrast": "ratio"}),
        ("two_proportions", "mid_p", {"contrast": "odds_ratio"}),
        ("rate", "garwood", {}),
        ("rate", "feldman_cousins_raw", {"background": 2.5}),
    ],
)
def test_both_routes_agree_and_new_counts_compile_nothing(
    room, method, options, on_route, compilations
):
    rng = np.random.default_rng(0)
    for index, alpha in enumerate([0.05, 5.7e-7]):
        n1, n2 = rng.integers(1, 60, (2, 600 + index))
        data = rng.integers(0, n1 + 1), n1, rng.integers(0, n2 + 1), n2
        data = data[: len(DATA[room][0])]
        with on_route("host"):
            expected = CHECKED[room](*data, method, alpha=alpha, **options)
        with on_route("device"):
            found = CHECKED[room](*data, method, alpha=alpha, **options)
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-13)
        assert not (index and compilations)
        compilations.clear()
