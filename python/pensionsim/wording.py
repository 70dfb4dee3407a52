"""Small helpers for sentences."""

import functools
import re
from collections.abc import Sequence


def listed(items: Sequence[str]) -> str:
    """Join items as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, thing: str) -> str:
    """Write "1 row" or "1,200 rows"."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


@functools.lru_cache(maxsize=4096)
def simplified(name: str) -> str:
    """Reduce a name to its letters and digits, in lower case."""
    return re.sub(r"[\W_]+", "", name.casefold())


def money(amount: float) -> str:
    """Write an amount in whole units, or to four figures if it is small."""
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"
