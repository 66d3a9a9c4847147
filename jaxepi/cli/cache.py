"""JAX's persistent compilation cache, which makes a second run start at once."""

import os

from platformdirs import user_cache_path


def enable_compilation_cache() -> None:
    """Keep every compiled program in the user's cache folder, unless JAX has one already."""
    import jax

    if not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        folder = user_cache_path("jaxepi") / "compiled"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        if not os.access(folder, os.W_OK):
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_persistent_cache_min_entry_size_bytes", -1)
