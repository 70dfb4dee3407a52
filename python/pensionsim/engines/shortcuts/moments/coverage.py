"""What the moments method covers."""

from pensionsim.engines.selection.coverage import MEMBER_WITH_SAVINGS, Coverage
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.assumptions.funds import Fund
from pensionsim.inputs.assumptions.pay import Pay
from pensionsim.inputs.member import Member
from pensionsim.inputs.plans.accounts import CashBalance, DefinedContribution, ParYield
from pensionsim.inputs.plans.combined import Mix, Restated, Switch
from pensionsim.inputs.plans.defined_benefit import CareerAverage, FinalAverage, FinalSalary

_PENSION_RULES = (
    *("accrual_rate", "retained_on_move", "vesting_years", "max_service", "max_pay"),
    *("revaluation", "indexation", "normal_retirement_age", "early_reduction"),
    "member_contribution_rate",
)
_ACCOUNT_RULES = (
    *("contribution_rate", "single_premium", "annual_premium", "timing", "invest", "match"),
    *("member_contribution_rate", "max_pay", "vesting_years", "fee"),
)
MOMENTS = Coverage(
    "moments",
    {
        Member: (*MEMBER_WITH_SAVINGS, "balance_plan"),
        Pay: ("growth", "raises", "volatility"),
        Career: ("withdrawal", "leaver_pay"),
        Fund: (
            *("drift", "volatility", "returns", "moves_with"),
            *("pay_correlation", "rate_correlation", "correlations"),
        ),
        FinalSalary: _PENSION_RULES,
        FinalAverage: (*_PENSION_RULES, "average_years"),
        CareerAverage: (*_PENSION_RULES, "pay_revaluation"),
        DefinedContribution: (*_ACCOUNT_RULES, "contribution_multiples"),
        CashBalance: (*_ACCOUNT_RULES, "crediting_rate"),
        ParYield: ("par_yield_years", "margin"),  # declined later, in plainer words
        Mix: ("between", "share"),
        Switch: ("between", "age"),
        Restated: ("between", "amounts", "future_service_only"),
    },
)
