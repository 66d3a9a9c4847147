"""Keep two processes from writing to one result folder. A lock dies with its process."""

import sys
from contextlib import suppress


def lock(descriptor: int, *, wait: bool) -> bool:
    """Hold an open file or folder until it is closed. False if another holds it and not `wait`.

    Windows and some network file systems have no such locks, and go unprotected.
    """
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            except BlockingIOError:
                return False
    return True
