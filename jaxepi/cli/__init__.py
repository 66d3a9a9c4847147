"""The `jaxepi` command. Its modules import JAX and pandas only inside the commands that run."""

from jaxepi.cli.app import main

__all__ = ["main"]
