"""What the reading of a census gives."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from pensionsim.base.notes import Note
from pensionsim.inputs.member import Members

if TYPE_CHECKING:
    import pandas as pd


class SetAsideNote(Note):
    """Says what share of a census was set aside. A result's conclusion repeats its fact."""


@dataclass(frozen=True)
class CensusRows:
    """The members of a census, or of one chunk of it.

    Attributes
    ----------
    rejected : DataFrame, optional
        A row for each bad cell of the rows that were set aside, with its `line`, `id`, `column`,
        `value` and `problem`. None if there are none.
    notes : tuple of str
        What was assumed or left out. The last chunk has the notes of the whole census.
    """

    members: Members
    rejected: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()

    def with_text_ids(self) -> CensusRows:
        """Write out the members' ids, if they are row numbers."""
        return replace(self, members=self.members.with_text_ids())
