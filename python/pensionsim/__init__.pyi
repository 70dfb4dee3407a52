from .analyses.adequacy import adequacy as adequacy
from .analyses.annuity import annuity as annuity
from .analyses.bargain import bargain as bargain
from .analyses.compare import compare as compare
from .analyses.exit_option import exit_option as exit_option
from .analyses.explain import explain as explain
from .analyses.indifference import BestMix as BestMix, Indifference as Indifference
from .analyses.liability import liability as liability
from .analyses.plan_change import plan_change as plan_change
from .analyses.simulated_paths import path_blocks as path_blocks, paths as paths
from .analyses.stopping import (
    Stopping as Stopping,
    StoppingRule as StoppingRule,
    optimal_stopping as optimal_stopping,
)
from .assumptions import Assumptions as Assumptions
from .assumptions.annuity import Annuity as Annuity
from .assumptions.career import Career as Career
from .assumptions.funds import Fund as Fund
from .assumptions.mortality import Mortality as Mortality
from .assumptions.pay import Pay as Pay, ProductivityPay as ProductivityPay
from .assumptions.rates import HullWhite as HullWhite, Rates as Rates, Vasicek as Vasicek
from .assumptions.recorded import ReturnHistory as ReturnHistory, ScenarioSet as ScenarioSet
from .census import Census as Census
from .engine import Engine as Engine
from .errors import AccuracyWarning as AccuracyWarning, InputError as InputError
from .member import Member as Member
from .path_arrays import Paths as Paths
from .plans.accounts import (
    CashBalance as CashBalance,
    DefinedContribution as DefinedContribution,
    Participating as Participating,
)
from .plans.combined import GreaterOf as GreaterOf, Mix as Mix, Switch as Switch
from .plans.custom import CustomPlan as CustomPlan
from .plans.defined_benefit import (
    CareerAverage as CareerAverage,
    FinalAverage as FinalAverage,
    FinalSalary as FinalSalary,
    WeightedAverage as WeightedAverage,
)
from .plans.scheme import Scheme as Scheme
from .preferences.prospect import Prospect as Prospect
from .preferences.utility import (
    Downside as Downside,
    MeanVariance as MeanVariance,
    Power as Power,
    Shortfall as Shortfall,
    Utility as Utility,
)
from .result import Result as Result
from .scenario import Scenario as Scenario, load as load, sweep as sweep
from .schedule import Schedule as Schedule

__version__: str
