"""Compiled programs on disk, found without tracing them.

JAX's own cache is keyed by the traced program, so a second run would still spend seconds tracing.
This one is keyed by the source files, so it holds only programs that are wholly jaxepi's own.
"""

import functools
import hashlib
import io
import logging
import os
import pickle
import platform
import tempfile
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
from jax.experimental import serialize_executable

_log = logging.getLogger(__name__)

_LIBRARIES = ("jax", "jaxlib", "numpy", "scipy", "numpyro", "equinox", "diffrax", "optax")
_KNOWN_CODE = {"jaxepi", "builtins", "copyreg", *_LIBRARIES}
_folder: Path | None = None


def keep_programs_in(folder: Path | None) -> None:
    """Only the command calls this. Like JAX's cache, the folder holds code, and must be trusted."""
    global _folder
    _folder = folder


def entry_for(name: str, arguments: Any, device: Any) -> Path | None:
    """Where the program for this description belongs, unless it involves anyone else's code."""
    if _folder is None or device.platform != "cpu":
        return None
    described = io.BytesIO()
    writer = _Describer(described)
    writer.fast = True  # Without references, equal descriptions give equal bytes.
    try:
        writer.dump((arguments, device.id, _installation()))
    except (pickle.PicklingError, TypeError, AttributeError, ValueError, RecursionError):
        return None
    return _folder / f"{name}-{hashlib.sha256(described.getvalue()).hexdigest()}-whole-cache"


def load(entry: Path | None, device: Any) -> Any:
    """The program in `entry`, or None if it is absent or damaged."""
    if entry is None or not entry.exists():
        return None
    try:
        checksum, contents = entry.read_bytes().split(b" ", 1)
        if checksum != hashlib.sha256(contents).hexdigest().encode():
            return None
        code, inputs, outputs = pickle.loads(contents)
        _link_lapack(device)
        return serialize_executable.deserialize_and_load(
            code, inputs, outputs, backend=device.client, execution_devices=[device]
        )
    except Exception:
        _log.debug("Cannot load %s.", entry, exc_info=True)
        return None


def save(entry: Path | None, program: Any) -> None:
    """Failing to save only costs the next run some time."""
    if entry is None:
        return
    try:
        contents = pickle.dumps(serialize_executable.serialize(program))
        with tempfile.NamedTemporaryFile(dir=entry.parent, suffix="-cache", delete=False) as draft:
            draft.write(hashlib.sha256(contents).hexdigest().encode() + b" " + contents)
        Path(draft.name).replace(entry)
    except Exception:
        _log.debug("Cannot save %s.", entry, exc_info=True)


@functools.cache
def _link_lapack(device: Any) -> None:
    """JAX links LAPACK when it first lowers a call to it. A program loaded before that crashes."""
    place = jax.sharding.SingleDeviceSharding(device)
    jax.jit(jax.lax.linalg.lu).lower(jax.ShapeDtypeStruct((2, 2), "float32", sharding=place))


class _Describer(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        home = getattr(value if callable(value) else type(value), "__module__", None) or ""
        if home.partition(".")[0] not in _KNOWN_CODE:
            raise pickle.PicklingError(f"{value!r} may change without notice.")
        return NotImplemented


@functools.cache
def _installation() -> str:
    """A digest of everything that a program depends on apart from its arguments."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    processor = platform.node()
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
    libraries = [version(name) for name in _LIBRARIES]
    digest.update(repr((processor, platform.python_version(), settings, libraries)).encode())
    return digest.hexdigest()
