"""The errors that users can act on."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the way out."""


class LimitError(InputError):
    """The work asked for is past a stated limit, and was refused."""
