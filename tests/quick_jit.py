"""`jax.jit` for a function that a test calls a few times on small arrays."""

import functools

import jax

from jaxepi.numerics.compiler import _options


def jit(function, **settings):
    """Its machine code is not optimised, which would take many times longer than the calls."""

    @functools.cache
    def jitted():
        options = {**_options(), "xla_backend_optimization_level": 0}
        return jax.jit(function, compiler_options=options, **settings)

    return lambda *arguments: jitted()(*arguments)
