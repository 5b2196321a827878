"""Readers for the files that networks and their flows come in."""

from cvx_jcrs.formats.errors import FormatError, FormatWarning
from cvx_jcrs.formats.read import FileNetwork, read_network

__all__ = ["FileNetwork", "FormatError", "FormatWarning", "read_network"]
