"""What people look at: plots, maps and the HTML page.

The names of `saelib.analysis` can be imported from here too.
"""

from saelib.analysis import Diagnostics, benchmark, compare, diagnose, flag_reliability
from saelib.report._geojson import plot_map
from saelib.report._html import check_report_path as check_report_path, write_report as write_report
from saelib.report._maps import district_map, prefecture_map
from saelib.report._plots import (
    plot_cv,
    plot_direct_vs_model,
    plot_intervals,
    plot_profile,
    plot_residuals,
)
from saelib.report._publication import Publication as Publication, write_workbook as write_workbook
from saelib.report._style import COLORS, use_book_style
from saelib.report._warnings import shown_warnings

__all__ = [
    "COLORS",
    "Diagnostics",
    "benchmark",
    "compare",
    "diagnose",
    "district_map",
    "flag_reliability",
    "plot_cv",
    "plot_direct_vs_model",
    "plot_intervals",
    "plot_map",
    "plot_profile",
    "plot_residuals",
    "prefecture_map",
    "shown_warnings",
    "use_book_style",
]
