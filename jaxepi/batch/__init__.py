"""Fit many series at once. One bad series never spoils or stalls the others."""

from jaxepi.batch.runner import Task, run_tasks

__all__ = ["Task", "run_tasks"]
