"""The errors and warnings that users can catch by name."""


class NotJCRSError(ValueError):
    """The problem has a term, a constraint or data that a JCRS problem cannot have."""


class BadDataError(NotJCRSError):
    """The problem has data that no method could use, such as NaN."""


class ModelTooLargeError(MemoryError):
    """The model would not fit in memory. Raised before anything large is allocated."""


class JCRSWarning(UserWarning):
    """A run ended at a limit, or uses a parameter outside the range where convergence is proved."""
