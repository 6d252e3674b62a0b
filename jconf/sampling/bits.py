"""Random bits that depend only on a key and a position, so that work can be split at will."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

# A position is 64 bits: the number of the replication, then a slot within it.
SLOT_BITS = 24
MOST_REPLICATIONS = 10**12
LAST_SLOT = 2**SLOT_BITS - 1

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_KEY_PARITY = np.uint32(0x1BD11BDA)


def stream_key(seed: int, *cell: float) -> NDArray[np.uint32]:
    """The key of a cell, made from its values and not from its place in the study."""
    words = np.array([seed, *(np.array(cell, np.float64) + 0.0).view(np.uint64).tolist()], "<u8")
    return np.random.SeedSequence(words.view("<u4").tolist()).generate_state(2)


def random_bits(key: Array, replications: Array, slots: Array | int) -> Array:
    """64 bits for each pair of a replication and a slot; the two broadcast."""
    high, low = _words(key, replications, slots)
    return high.astype(jnp.uint64) << 32 | low.astype(jnp.uint64)


def replication_keys(key: Array, replications: Array, purpose: int = 0) -> Array:
    """A `jax.random` key for each replication; each small `purpose` gives unrelated ones."""
    words = jnp.stack(_words(key, replications, LAST_SLOT - purpose), axis=-1)
    return jax.random.wrap_key_data(words, impl="threefry2x32")


def _words(key: Array, replications: Array, slots: Array | int) -> tuple[Array, Array]:
    high = (replications >> (32 - SLOT_BITS)).astype(jnp.uint32)
    low = replications.astype(jnp.uint32) << SLOT_BITS | jnp.asarray(slots).astype(jnp.uint32)
    return threefry(key, high, low)


def threefry(key: Array, left: Array, right: Array) -> tuple[Array, Array]:
    """Threefry-2x32 with 20 rounds (Salmon and others, 2011), the generator of `jax.random`.

    On a CPU, JAX runs the rounds as a loop over arrays in memory. Written out, they stay in
    registers and take a fraction of the time.
    """
    schedule = (key[0], key[1], key[0] ^ key[1] ^ _KEY_PARITY)
    left, right = left + schedule[0], right + schedule[1]
    for group in range(1, 6):
        for distance in _ROTATIONS[(group - 1) % 2]:
            left = left + right
            right = (right << distance | right >> (32 - distance)) ^ left
        left = left + schedule[group % 3]
        right = right + (schedule[(group + 1) % 3] + np.uint32(group))
    return left, right
