"""The exceptions and warnings that the package raises.

A message names an option in backticks, as Python spells it: `air=`, `overwrite=True`, `rows=(0, 8)`. The
command line spells these as its flags. Advice to give an option is made with ``remedies.advise``.
"""


class InputError(ValueError):
    """An argument cannot be used. The message names the cause and, where there is one, the remedy."""


class ScanError(InputError):
    """A file cannot be read or written as a scan."""


class BackendError(InputError):
    """The chosen back end, device or optional package is not available here."""


class InputWarning(UserWarning):
    """The input was usable, but something was assumed, filled in or found to be inconsistent."""


class UnfoldWarning(UserWarning):
    """Some rows of an unfolded scan may hold wrong folds."""
