"""Find the rates by age in a file, whatever its layout."""

from pensionsim.errors import InputError
from pensionsim.files.source import DataFile
from pensionsim.files.xtbml import Export, read_xtbml
from pensionsim.values import given_beyond

Layout = dict[str | None, Export]  # by sex, or under None for anyone


def read_layout(source: DataFile, *, by_year: bool) -> Layout:
    """Read rates by age and, if `by_year`, by calendar year too."""
    for name in given_beyond(source, "file"):
        raise InputError("does not apply to XTbML", name)
    return {None: read_xtbml(source.file)}
