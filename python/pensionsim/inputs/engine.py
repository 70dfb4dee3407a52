"""How a run is computed."""

from typing import Annotated, Literal

from pensionsim.base.fields import Whole, check
from pensionsim.base.values import Value


class Engine(Value):
    """Numerical settings. None of them changes the question.

    Parameters
    ----------
    method : {"auto", "exact", "simulation"}, default "auto"
        "auto" takes a noise-free method where one applies and simulates otherwise; "exact"
        refuses to simulate.
    paths : int, optional
        The number of simulated paths; each analysis has its own default.
    steps_per_year : int, optional
        By default 12, or 1 where returns come once a year.
    sampling : {"random", "sobol"}, default "random"
        "sobol" uses scrambled Sobol points and a Brownian bridge.
    step : {"exact", "euler"}, default "exact"
        "euler" is the biased first-order step that the literature often uses.
    seed : int, default 0
        Chooses the random numbers; the same seed repeats a result.
    threads : int, optional
        By default ``OMP_NUM_THREADS``, or else the processors that this process may use.
    """

    method: Literal["auto", "exact", "simulation"] = "auto"
    paths: Annotated[int, check(Whole(2, 50_000_000))] | None = None
    steps_per_year: Annotated[int, check(Whole(1, 5_000))] | None = None
    sampling: Literal["random", "sobol"] = "random"
    step: Literal["exact", "euler"] = "exact"
    seed: Annotated[int, check(Whole(0, 2**64 - 1))] = 0
    threads: Annotated[int, check(Whole(1, 1024))] | None = None


DEFAULT_ENGINE = Engine.model_construct()
