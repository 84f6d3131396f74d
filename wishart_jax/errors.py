"""The errors and the warning that the package raises on purpose."""


class WishartError(Exception):
    """Base of the package's errors. The message names the cause and the remedy."""


class InputError(WishartError, ValueError):
    """A file, quote, trade or argument cannot be used. Commands exit with status 2."""


class NoResultError(WishartError, RuntimeError):
    """The input was sound but gave no usable result. Commands exit with status 1."""


class WishartWarning(UserWarning):
    """A result stands, but something about it or its input deserves a look."""
