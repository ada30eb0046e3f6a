"""Unfold the sinograms of a modulo detector, for TomoPy and ASTRA.

The names in this namespace are the public interface; the modules beneath it are private. They are listed
in ``__init__.pyi`` and loaded on first use, which keeps the import quick.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
