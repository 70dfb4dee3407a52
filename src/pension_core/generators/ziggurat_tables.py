"""Write the C tables of the ziggurat for normal draws. The build runs this.

Rectangles of equal area are stacked *under* the half density exp(-x^2 / 2), so that a point in
one needs no test (McFarland, 2016). What they leave over is covered by the tail and by one box
beside each rectangle. Decimal arithmetic makes the tables the same on every machine.
"""

import sys
from decimal import Decimal
from itertools import accumulate, pairwise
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


def table(name: str, numbers: list[Decimal]) -> str:
    return f"static const double {name}[] = {{{', '.join(float(n).hex() for n in numbers)}}};\n"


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
    total = tail + sum(boxes)
    below = [area / total for area in accumulate([tail, *boxes])]
    return (
        f"enum {{ SLOTS = {SLOTS}, RECTANGLES = {len(widths)} }};\n"
        + table("SCALED_WIDTHS", [edge / 2**63 for edge in edges])
        + table("HEIGHTS", [density(edge) for edge in edges])
        + table("COVER_BELOW", below + [Decimal(1)] * (SLOTS - len(below)))
    )


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(header())
