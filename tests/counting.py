"""Count the calls that code makes to the device."""

from contextlib import contextmanager

from jaxepi.numerics.machine import Machine, running_on


@contextmanager
def counting():
    """Yields a list that gets the program of each call."""
    made = []

    class Counting(Machine):
        def run(self, program, calls):
            made.extend([program] * len(calls))
            return super().run(program, calls)

    with running_on(Counting()):
        yield made
