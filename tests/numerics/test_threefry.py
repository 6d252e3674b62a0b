import jax
import numpy as np
import pytest
from jax.extend.random import threefry_2x32

from jconf.numerics.threefry import splitmix, splitmix_below, threefry
from jconf.runtime.precision import float64

pytestmark = pytest.mark.optimized


def test_threefry_is_the_generator_of_jax():
    words = np.random.default_rng(0).integers(2**32, size=18, dtype=np.uint32)
    key, counters = words[:2], words[2:]
    ours = jax.jit(threefry)(key, *counters.reshape(2, -1))
    np.testing.assert_array_equal(np.concatenate(ours), threefry_2x32(key, counters))


def test_splitmix_follows_its_sequential_definition():
    state, expected = 2**63 + 1234567, []
    for _ in range(5):
        z = state = (state + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ (z >> 27)) * 0x94D049BB133111EB % 2**64
        expected.append(z ^ (z >> 31))
    with float64():
        assert jax.jit(splitmix)(np.uint64(2**63 + 1234567), np.arange(5)).tolist() == expected


def test_an_index_is_exact_even_where_the_low_bits_carry_into_it():
    states, limit = np.arange(2**22, dtype=np.uint64), 8191
    bits = splitmix(states, 0)
    nearly_carries = (bits >> 33) * limit % 2**31 > 2**31 - 2 * limit
    places = [*np.flatnonzero(nearly_carries), *range(20)]
    expected = [int(bits[i]) * limit >> 64 for i in places]
    assert [splitmix_below(limit, states[[i]], 0).item() for i in places] == expected
    assert [(int(bits[i]) >> 33) * limit >> 31 for i in places] != expected
