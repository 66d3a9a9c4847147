"""JAX's persistent compilation cache, which makes a second run start at once."""

import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

_MOST_BYTES = 2**30
_TROUBLE = re.compile(r"Error (reading|writing) persistent compilation cache entry for '(\w+)'")


def enable_compilation_cache() -> None:
    """Keep every compiled program in the user's cache folder, unless JAX has one already."""
    import jax

    from jaxepi.numerics.archive import keep_programs_in

    if not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        folder = user_cache_path("jaxepi") / "compiled"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        if not os.access(folder, os.W_OK):
            return
        _drop_oldest(folder)
        _drop_damaged_when_met(folder)
        jax.config.update("jax_compilation_cache_dir", str(folder))
    if jax.config.jax_enable_compilation_cache:  # type: ignore[attr-defined]
        keep_programs_in(Path(jax.config.jax_compilation_cache_dir))  # type: ignore[attr-defined]
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_persistent_cache_min_entry_size_bytes", -1)


def _drop_oldest(folder: Path) -> None:
    with suppress(OSError):
        entries = {path: path.stat() for path in folder.glob("*-cache")}
        kept = 0
        for path in sorted(entries, key=lambda path: -entries[path].st_mtime):
            kept += entries[path].st_size
            if kept > _MOST_BYTES:
                path.unlink()


def _drop_damaged_when_met(folder: Path) -> None:
    """A kill or a full disk can leave half an entry, which JAX warns of but never writes again.

    The warning names only the program, so all of that program's entries go.
    """
    show = warnings.showwarning

    def mend_or_show(message: Warning | str, *where: Any, **stream: Any) -> None:
        if trouble := _TROUBLE.match(str(message)):
            with suppress(OSError):
                for path in folder.glob(f"{trouble[2]}-*-cache"):
                    path.unlink()
        else:
            show(message, *where, **stream)

    warnings.showwarning = mend_or_show  # type: ignore[assignment]
