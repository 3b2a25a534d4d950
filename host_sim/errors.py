"""The one exception that users are meant to see."""


class InputError(ValueError):
    """Input that cannot be used.

    The message is one line that names the file and the key or line, and says how to fix it.
    """
