"""The hidden INAR filter for a CPU core: the exact sum, less the counts that cannot matter.

In most periods the hidden count lies in a narrow band, so the general filter spends nearly all its
work on zeros. This one visits only blocks of counts that hold mass, and checks afterwards that the
posterior has none at their edges. The blocks are data, so one program serves every bound.
"""

from jaxepi.inar.banded.bands import Banded
from jaxepi.inar.banded.likelihood import log_likelihood
from jaxepi.inar.banded.smoothing import Summary, smooth

__all__ = ["Banded", "Summary", "log_likelihood", "smooth"]
