"""How the simulated census of job_workforce.py takes to a second thread, and to more members."""

import tracemalloc

from harness import Row, bits_verdict, race, two_threads
from job_workforce import COLUMNS, MEMBERS, with_pensionsim, workforce


def working_megabytes(members):
    """Give the peak of the memory that Python and NumPy hold, beyond what the result keeps."""
    tracemalloc.start()
    rows = with_pensionsim(members, 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - rows.memory_usage().sum()) / 1e6


def measure():
    many = workforce(10 * MEMBERS)
    with_pensionsim(many[:10], 3)
    job = f"`plan_change` for {len(many):,} members under power utility"
    yield two_threads(job, lambda threads: with_pensionsim(many, 3, threads), rounds=5)
    one, tenth = race(lambda: with_pensionsim(many, 3), lambda: with_pensionsim(many[:MEMBERS], 3))
    large, small = working_megabytes(many), working_megabytes(many[:MEMBERS])
    is_same = one.answer[COLUMNS][:MEMBERS].equals(tenth.answer[COLUMNS])
    yield Row(
        job="The same on one thread",
        peer="ten runs of a census a tenth the size",
        ours=one.seconds,
        theirs=10 * tenth.seconds,
        target=round(10 / 11, 2),
        extrapolated="ten times the time of one",
        accuracy=f"{bits_verdict(is_same)}; working memory {large:.0f} MB, against {small:.0f} MB",
    )
