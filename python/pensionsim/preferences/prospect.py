"""Cumulative prospect theory."""

from typing import Literal

from pensionsim.preferences.base import Preference


class Prospect(Preference):
    """Cumulative prospect theory."""

    kind: Literal["prospect"] = "prospect"
