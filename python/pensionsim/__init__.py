"""What a pension plan is worth once risk is counted."""

import importlib
from typing import Any

_MODULES = {
    "analyses.adequacy": ["adequacy"],
    "analyses.annuity": ["annuity"],
    "analyses.bargain": ["bargain"],
    "analyses.compare": ["compare"],
    "analyses.indifference": ["BestMix", "Indifference"],
    "analyses.exit_option": ["exit_option"],
    "analyses.explain": ["explain"],
    "analyses.liability": ["liability"],
    "analyses.plan_change": ["plan_change"],
    "analyses.stopping": ["optimal_stopping"],
    "analyses.simulated_paths": ["path_blocks", "paths"],
    "assumptions": ["Assumptions"],
    "assumptions.annuity": ["Annuity"],
    "assumptions.career": ["Career"],
    "assumptions.funds": ["Fund"],
    "assumptions.mortality": ["Mortality"],
    "assumptions.pay": ["Pay", "ProductivityPay"],
    "assumptions.rates": ["HullWhite", "Rates", "Vasicek"],
    "assumptions.recorded": ["ReturnHistory", "ScenarioSet"],
    "census": ["Census"],
    "engine": ["Engine"],
    "errors": ["AccuracyWarning", "InputError"],
    "member": ["Member"],
    "path_arrays": ["Paths"],
    "plans.accounts": ["CashBalance", "DefinedContribution", "Participating"],
    "plans.combined": ["GreaterOf", "Mix", "Switch"],
    "plans.custom": ["CustomPlan"],
    "plans.defined_benefit": ["CareerAverage", "FinalAverage", "FinalSalary", "WeightedAverage"],
    "plans.scheme": ["Scheme"],
    "preferences.prospect": ["Prospect"],
    "preferences.utility": ["Downside", "MeanVariance", "Power", "Shortfall", "Utility"],
    "result": ["Result"],
    "scenario": ["Scenario", "load"],
    "schedule": ["Schedule"],
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("pensionsim")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"pensionsim.{module}"), name)
    raise AttributeError(f"module 'pensionsim' has no attribute {name!r}")
