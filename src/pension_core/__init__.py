"""The compiled core of pensionsim: numbers and arrays in and out.

The names here are public, as are `api.pxd` and `include/pension_core.h`. The rest may change.
"""

import hashlib
from pathlib import Path

from pension_core.api import API_VERSION
from pension_core.bit_generator import PathGenerator
from pension_core.cpu import cpu_target

__all__ = ["API_VERSION", "PathGenerator", "cpu_target", "get_include", "stream_of"]


def get_include() -> str:
    """Give the folder that holds ``pension_core.h``.

    Examples
    --------
    >>> import os
    >>> os.path.basename(get_include())  # for a compiler's -I option
    'include'
    """
    return str(Path(__file__).parent / "include")


def stream_of(factor: str) -> int:
    """Give the random stream of a risk factor, such as ``"pay"`` or ``"fund equity"``.

    Examples
    --------
    >>> stream_of("pay") == stream_of("pay") != stream_of("fund equity")
    True
    """
    return int.from_bytes(hashlib.blake2b(factor.encode(), digest_size=8).digest(), "little")
