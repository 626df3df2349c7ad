"""The error that users can mend themselves."""


class InputError(ValueError):
    """A file, option or argument is wrong. The message names it, the cause and, where known, the remedy."""


class InputWarning(UserWarning):
    """An input was usable, but probably not what its author meant."""
