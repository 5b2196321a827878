"""A result for people to read: one self-contained HTML page."""

from cvx_jcrs.report.page import render

__all__ = ["render"]
