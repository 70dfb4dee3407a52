"""What a pension plan is worth once risk is counted.

The public names are those in ``__init__.pyi``. Each is imported when it is first used.
"""

from importlib.metadata import version as _version

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
__version__ = _version("pensionsim")
