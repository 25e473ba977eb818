"""The package's one error and one warning."""


class InputError(ValueError):
    """Bad input. The message names the argument or file, what was found and what would work."""


class CcfWarning(UserWarning):
    """The input or the result is usable, but probably not what was meant."""
