"""The errors that a user can mend. The command line prints them without a traceback."""

import warnings


class ObligorError(Exception):
    """A mistake in a file, a setting or a request. The message names the place, the cause and the remedy."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows in place of a traceback, under which the message would be lost."""
        return f"{type(self).__name__}: {self}".splitlines()


class SettingsError(ObligorError):
    """A setting is unknown, malformed or at odds with the data."""


class InputError(ObligorError):
    """An input file or table cannot be used as it is. Trying again will not help."""


class CheckError(ObligorError):
    """A critical data check failed. The message shows the offending rows."""


class BusyError(ObligorError):
    """Another process holds the workspace or the warehouse. Trying again later can help."""


class FormatError(ObligorError):
    """A warehouse or release is damaged, or was written by a newer version."""


class InputWarning(UserWarning):
    """An input was used, but may not mean what it was taken to. The command line prints these as notes."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
