"""The HTML page and the figures. Both are drawn from result tables alone, without JAX."""

from jaxepi.report.page import render_analysis, render_report

__all__ = ["render_analysis", "render_report"]
