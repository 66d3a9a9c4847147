"""Fit regions together, so that they share parameters or borrow strength from each other."""

from jaxepi.pooling.joint import JointFit

__all__ = ["JointFit"]
