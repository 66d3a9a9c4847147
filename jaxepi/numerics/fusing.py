"""Run a function of many small steps as one CPU kernel."""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata

from jaxepi.numerics.trees import take_arrays

_Function = TypeVar("_Function", bound=Callable[..., Any])

MARK = "xla_cpu_small_call"
_TRIED_RELEASES = ((0, 10), (0, 12))
"""The mark is not a public interface of XLA, so other releases of JAX go without."""
_NO_SUM = 1.2345678912345e307
_within = ContextVar("within_fused", default=False)


def is_fused() -> bool:
    """Whether the code that is being traced will be part of such a kernel."""
    return _within.get()


def fused(function: _Function) -> _Function:
    """XLA starts each small operation of a loop by itself, which costs more than the operation.

    It compiles the tiniest loops whole instead, and this asks it to do so for all of `function`,
    which must not sort, scatter, factorise or close over traced arrays. Other devices ignore it,
    and give the same answer.
    """

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if _within.get() or jax.__version_info__[:2] not in _TRIED_RELEASES:
            return function(*arguments)
        skeleton, arrays = take_arrays(arguments)

        def kernel(*given: jax.Array) -> Any:
            kind, (first, *others) = take_arrays(function(*skeleton.fill(given)))
            # XLA aborts on a kernel with an argument that it finds unused, so all are read.
            read = sum(jnp.ravel(x)[0].astype(float) for x in given if x.size)
            return kind, [jnp.where(read == _NO_SUM, jnp.zeros_like(first), first), *others]

        token = _within.set(True)
        try:
            kind, outputs = jax.jit(kernel)(*arrays)
        finally:
            _within.reset(token)
        return kind.fill(set_xla_metadata(outputs, inlineable="false", **{MARK: "true"}))

    return call  # type: ignore[return-value]
