"""A result for people to read: one self-contained HTML page."""

from cvx_jcrs.report._page import render

__all__ = ["render"]
