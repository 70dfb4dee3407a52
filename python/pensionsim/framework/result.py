"""What every analysis returns. Charts and file formats are imported when first used."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pensionsim.results.record import ResultRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(ResultRecord):
    """The answer to an analysis, with all that is needed to audit and repeat it.

    Each table is also an attribute: ``result.scores`` is ``result.tables["scores"]``. The
    accuracy of a number ``x`` is ``x_error``. What does not exist is None (missing, in a table),
    with a note that says why.

    Attributes
    ----------
    conclusion : str
        The answer in plain words.
    summary : dict
        Single numbers by name.
    tables : dict of DataFrame
    units : dict
        The unit of each summary name or column, or of one table's column as ``"table.column"``.
    method : str
        The engines that were used.
    notes : tuple of str
        Conventions and cautions that bear on this result.
    analysis : str
    inputs : dict
        Every input, defaults included, laid out as a scenario file.
    files : dict
        The SHA-256 of each data file.
    seed : int
    version, cpu_target : str
        The same version, target and inputs give the same bits.

    Examples
    --------
    >>> import pensionsim as ps
    >>> assumptions = ps.Assumptions(rates={"interest_rate": 0.05}, annuity={"years": 10})
    >>> result = ps.annuity([65], assumptions=assumptions)
    >>> [path.name for path in result.save("result.json")]
    ['result.json']
    >>> ps.Result.load("result.json").annuities.equals(result.annuities)
    True
    """

    def _repr_html_(self) -> str:
        from pensionsim.report.page import fragment

        return fragment(self)

    @property
    def charts(self) -> list[str]:
        """The names of the charts that `plot` can draw, the main one first."""
        from pensionsim.report.charts import charts

        return list(dict.fromkeys(chart.name for chart in charts(self)))

    def plot(
        self, name: str | None = None, *, ax: Axes | None = None, preference: str | None = None
    ) -> Axes:
        """Draw a chart with matplotlib, and return its axes.

        Parameters
        ----------
        name : str, optional
            One of `charts`; by default the first.
        ax : Axes, optional
            Where to draw; by default in a new figure.
        preference : str, optional
            Draw for this preference alone. A chart that shows only one takes the first by default.
        """
        from pensionsim.report.charts import plot

        return plot(self, name, ax, preference)

    def save(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write the result in the format that the extension names, and list the files written.

        An .html file is a report to read, and a .json or .xlsx file holds the whole result. A .csv
        or .parquet file holds the main table, which is `members` if there is one and else the
        first; the other tables and the summary go beside it, as in out_groups.csv. Files appear
        whole or not at all, and an input of the run is never replaced.
        """
        from pensionsim.storage.saving import save_result

        return save_result(self, Path(path))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Result:
        """Read a result that was saved as JSON."""
        from pensionsim.storage.loading import load_result

        return Result(**vars(load_result(Path(path))))
