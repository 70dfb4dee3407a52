"""Write the C tables of the ziggurat for normal draws. The build runs this.

Rectangles of equal area are stacked *under* the half density exp(-x^2 / 2), so that a point in
one needs no test (McFarland, 2016). What they leave over is covered by the tail and by one box
beside each rectangle. Decimal arithmetic makes the tables the same on every machine.
"""

import sys
from decimal import Decimal
from itertools import pairwise, starmap
from pathlib import Path

SLOTS = 1024
HALF_AREA = Decimal("1.253314137315500251207882642")  # the square root of pi / 2


def density(x: Decimal) -> Decimal:
    return (-x * x / 2).exp()


def next_width(width: Decimal, floor: Decimal) -> Decimal | None:
    """Find the widest rectangle that stands on `floor`, by Newton's method from `width`."""
    for _ in range(100):
        height = density(width)
        slope = height * (1 - width * width) - floor
        if slope >= 0:
            return None
        step = (width * (height - floor) - HALF_AREA / SLOTS) / slope
        width -= step
        if abs(step) < Decimal("1e-22"):
            return width
    return None


def alias_table(areas: list[Decimal]) -> tuple[list[Decimal], list[int]]:
    """Give Walker's tables for choosing by area: the chance of keeping a slot, and its alias."""
    total = sum(areas)
    kept = [SLOTS * area / total for area in areas] + [Decimal(0)] * (SLOTS - len(areas))
    alias = [0] * SLOTS
    short = [slot for slot in range(SLOTS) if kept[slot] < 1]
    tall = [slot for slot in range(SLOTS) if kept[slot] >= 1]
    while short and tall:
        slot = short.pop()
        alias[slot] = tall[-1]
        kept[tall[-1]] -= 1 - kept[slot]
        if kept[tall[-1]] < 1:
            short.append(tall.pop())
    return kept, alias


def bulge(wide: Decimal, narrow: Decimal) -> Decimal:
    """Bound the density's distance from a box's diagonal, as a share of the box's height."""
    bend = max(abs(wide * wide - 1), abs(narrow * narrow - 1)) * density(narrow)
    return bend * (wide - narrow) ** 2 / 8 / (density(narrow) - density(wide))


def table(declaration: str, numbers: list[Decimal]) -> str:
    return f"{declaration}[] = {{{', '.join(float(number).hex() for number in numbers)}}};\n"


def header() -> str:
    widths: list[Decimal] = []
    width = next_width(Decimal("3.5"), Decimal(0))
    while width is not None:
        widths.append(width)
        width = next_width(width, density(width))
    edges = [*widths, Decimal(0)]
    tail = density(edges[0]) / edges[0]  # the area under an exponential that covers it
    boxes = [
        (wide - narrow) * (density(narrow) - density(wide)) for wide, narrow in pairwise(edges)
    ]
    kept, alias = alias_table([tail, *boxes])
    leftovers = [Decimal(-1)] * (SLOTS - len(widths))
    return (
        f"enum {{ SLOTS = {SLOTS} }};\n"
        + table("const double PC_SLOT_WIDTHS", [2 * width for width in widths] + leftovers)
        + table("static const double EDGES", edges)
        + table("static const double HEIGHTS", [density(edge) for edge in edges])
        + table("static const double BULGES", [Decimal(0), *starmap(bulge, pairwise(edges))])
        + table("static const double KEPT", kept)
        + f"static const uint16_t ALIAS[] = {{{', '.join(map(str, alias))}}};\n"
    )


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(header())
