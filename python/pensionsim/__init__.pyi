from .analyses.adequacy import adequacy as adequacy
from .analyses.annuity import annuity as annuity
from .analyses.bargain import bargain as bargain
from .analyses.compare import compare as compare
from .analyses.compare.glide_paths import BestGlidePath as BestGlidePath
from .analyses.compare.indifference import BestMix as BestMix, Indifference as Indifference
from .analyses.exit_option import exit_option as exit_option
from .analyses.explain import explain as explain
from .analyses.funding import funding as funding
from .analyses.liability import liability as liability
from .analyses.plan_change import plan_change as plan_change
from .analyses.simulated_paths import path_blocks as path_blocks, paths as paths
from .analyses.stopping import (
    Stopping as Stopping,
    StoppingRule as StoppingRule,
    optimal_stopping as optimal_stopping,
)
from .analyses.valuation import valuation as valuation
from .base.errors import AccuracyWarning as AccuracyWarning, InputError as InputError
from .base.schedule import Schedule as Schedule
from .framework.result import Result as Result
from .inputs.assumptions import Assumptions as Assumptions
from .inputs.assumptions.annuity import Annuity as Annuity
from .inputs.assumptions.career import Career as Career
from .inputs.assumptions.funds import Fund as Fund
from .inputs.assumptions.inflation import Inflation as Inflation
from .inputs.assumptions.mortality import Mortality as Mortality
from .inputs.assumptions.pay import Pay as Pay, ProductivityPay as ProductivityPay
from .inputs.assumptions.rates import HullWhite as HullWhite, Rates as Rates, Vasicek as Vasicek
from .inputs.assumptions.recorded import ReturnHistory as ReturnHistory, ScenarioSet as ScenarioSet
from .inputs.assumptions.spouse import Spouse as Spouse
from .inputs.census import Census as Census
from .inputs.engine import Engine as Engine
from .inputs.member import Member as Member
from .inputs.path_arrays import Paths as Paths
from .inputs.plans.accounts import (
    CashBalance as CashBalance,
    DefinedContribution as DefinedContribution,
    Participating as Participating,
)
from .inputs.plans.combined import GreaterOf as GreaterOf, Mix as Mix, Switch as Switch
from .inputs.plans.custom import CustomPlan as CustomPlan
from .inputs.plans.defined_benefit import (
    CareerAverage as CareerAverage,
    FinalAverage as FinalAverage,
    FinalSalary as FinalSalary,
    WeightedAverage as WeightedAverage,
)
from .inputs.plans.scheme import Scheme as Scheme
from .inputs.preferences.lifetime import Lifetime as Lifetime
from .inputs.preferences.prospect import Prospect as Prospect
from .inputs.preferences.utility import (
    Downside as Downside,
    MeanVariance as MeanVariance,
    Power as Power,
    Shortfall as Shortfall,
    Utility as Utility,
)
from .inputs.transition import (
    ContributionGoal as ContributionGoal,
    Grandfathering as Grandfathering,
    Transition as Transition,
)
from .running.scenario import Scenario as Scenario, load as load, sweep as sweep

__version__: str
