"""How someone scores an outcome."""

from collections.abc import Mapping
from typing import Annotated

from pensionsim.base.fields import by_kind, by_name, check
from pensionsim.inputs.preferences.base import Preference
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.inputs.preferences.prospect import Prospect
from pensionsim.inputs.preferences.utility import Downside, MeanVariance, Power, Shortfall, Utility

Preferences = Annotated[
    Mapping[str, Preference],
    check(by_name(by_kind(Power, Shortfall, Downside, MeanVariance, Prospect, Utility, Lifetime))),
]
