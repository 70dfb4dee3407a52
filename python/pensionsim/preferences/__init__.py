"""How someone scores an outcome."""

from collections.abc import Mapping
from typing import Annotated

from pensionsim.fields import by_kind, by_name, check
from pensionsim.preferences.base import Preference
from pensionsim.preferences.prospect import Prospect
from pensionsim.preferences.utility import Downside, MeanVariance, Power, Shortfall, Utility

Preferences = Annotated[
    Mapping[str, Preference],
    check(by_name(by_kind(Power, Shortfall, Downside, MeanVariance, Prospect, Utility))),
]
