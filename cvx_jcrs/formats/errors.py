"""The wording of messages that the command shares with the readers."""

from cvx_jcrs.formats.text.errors import count, some

__all__ = ["count", "some"]
