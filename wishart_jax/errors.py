"""The errors and the warning that the package raises on purpose."""


class WishartError(Exception):
    """Base of the package's errors. The message names the cause and the remedy.

    Example:
        >>> issubclass(wj.InputError, wj.WishartError)
        True
    """


class InputError(WishartError, ValueError):
    """A file, quote, trade or argument cannot be used. Commands exit with status 2.

    Example:
        >>> wj.paper_model().index("JPY")
        Traceback (most recent call last):
        wishart_jax.errors.InputError: the model has no currency 'JPY'. Use one of USD, EUR.
    """


class NoResultError(WishartError, RuntimeError):
    """The input was sound but gave no usable result. Commands exit with status 1.

    Catch it to go on to the next day or trade when a fit fails or a price cannot be trusted.

    Example:
        >>> issubclass(wj.NoResultError, wj.InputError)
        False
    """


class WishartWarning(UserWarning):
    """A result stands, but something about it or its input deserves a look.

    Example:
        To have a batch job stop at any such doubt:

        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=wj.WishartWarning):
        ...     market = wj.example_market()
    """
