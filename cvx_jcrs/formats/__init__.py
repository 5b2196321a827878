"""Readers for the files that networks and their flows come in.

`detect` picks a file's reader, and `read` assembles what it returns. Each folder imports only those
after it: ``assembly``, ``readers``, ``tables``, ``syntax``, ``content``, ``text``.
"""

from cvx_jcrs.formats.read import FileNetwork, read_network
from cvx_jcrs.formats.text.errors import FormatError, FormatWarning

__all__ = ["FileNetwork", "FormatError", "FormatWarning", "read_network"]
