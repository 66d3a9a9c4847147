"""Fit many series at once. One bad series never spoils or stalls the others."""

from jaxepi.batch.resources import Resources
from jaxepi.batch.runner import run_tasks
from jaxepi.batch.task import Task

__all__ = ["Resources", "Task", "run_tasks"]
