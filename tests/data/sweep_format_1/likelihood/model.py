import jax
import jax.numpy as jnp


def loglik(theta, x):
    return jnp.sum(-jnp.log(theta["sigma"]) - ((x - theta["mu"]) / theta["sigma"]) ** 2 / 2)


def draw(key, theta):
    return theta["mu"] + theta["sigma"] * jax.random.normal(key, (8,))
