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


def printable(text: object, most: int | None = None) -> str:
    """Make a name from a user's file safe to show on one line, cut in the middle if too long."""
    line = "".join(each if each.isprintable() else " " for each in str(text))
    if most is None or len(line) <= most:
        return line
    end = most // 3
    return f"{line[: most - end - 1]}…{line[-end:]}"


def capital(text: str) -> str:
    """Start with a capital, and leave the rest alone."""
    return text[:1].upper() + text[1:]


def under(preferences: Sequence[str]) -> str:
    """Write "under the cautious preference", or "under the cautious and bold preferences"."""
    return f"under the {listed(preferences)} preference{'s' * (len(preferences) > 1)}"
