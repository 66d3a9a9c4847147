"""Figures and the HTML page. Both are drawn from result tables alone, without JAX."""

from jaxepi.report.page import render_analysis, render_report
from jaxepi.report.plotting import plot_region

__all__ = ["plot_region", "render_analysis", "render_report"]
