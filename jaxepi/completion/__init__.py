"""How much of each period's count has been reported so far, learned from a file's report dates.

Every method that meets report dates starts here. It is closed-form arithmetic in NumPy, so it
adds no compilation to any of them.
"""

from jaxepi.completion.estimation import complete
from jaxepi.completion.shares import Completion

__all__ = ["Completion", "complete"]
