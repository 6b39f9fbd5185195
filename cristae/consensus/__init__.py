"""From many people's outlines to one mask.

The public names are listed in `__init__.pyi` and load on first use, so reading an export needs no numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
