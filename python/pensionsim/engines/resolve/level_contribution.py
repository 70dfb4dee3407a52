"""The level share of pay that would buy a plan's pension, if contributions earned nothing."""

from itertools import islice

import numpy as np

from pensionsim.base.errors import NotCovered
from pensionsim.engines.expected.careers import career_steps
from pensionsim.engines.expected.linearity import check_covered
from pensionsim.engines.expected.pay import ExpectedSalary
from pensionsim.engines.simulation.projection import project, projection_of
from pensionsim.inputs.engine import DEFAULT_ENGINE
from pensionsim.inputs.member import years_to_retirement
from pensionsim.inputs.plans.defined_benefit import PensionPlan
from pensionsim.inputs.study import Study
from pensionsim.model.career import Cause, Employee
from pensionsim.model.ledgers.base import LedgerSetting
from pensionsim.model.ledgers.pension import PensionLedger
from pensionsim.model.life.annuities import annuity_factor
from pensionsim.model.quantities import as_float
from pensionsim.model.salary import expected_pay
from pensionsim.model.timeline import periods_of


def level_contribution(study: Study, plan: PensionPlan) -> float:
    """Divide the expected lump sum of an unbroken career by its expected pay from hire."""
    member, assumptions = study.member, study.assumptions.model_copy(update={"career": None})
    pay = expected_pay(assumptions, member, -member.service, years_to_retirement(member))
    pension = _expected_pension(study.model_copy(update={"assumptions": assumptions}), plan)
    lump_sum = pension * annuity_factor(assumptions, member, plan.indexation)
    return lump_sum / float(np.diff(pay.edges) @ pay.levels)


def _expected_pension(study: Study, plan: PensionPlan) -> float:
    try:
        check_covered(plan, study.assumptions)
    except NotCovered:
        return _simulated_pension(study, plan)
    employee = Employee.of(study.member)
    pay = ExpectedSalary(study.assumptions, plan, employee)
    setting = LedgerSetting(employee=employee, assumptions=study.assumptions, pay=pay)
    ledger = PensionLedger(plan, setting)
    for career in islice(career_steps(employee), len(periods_of(study.member))):
        ledger.advance(career)
    return as_float(ledger.benefit(Cause.RETIREMENT).pension)


def _simulated_pension(study: Study, plan: PensionPlan) -> float:
    """Simulate on fixed paths, so that a plan's terms do not move with the run's seed."""
    projection = projection_of(study.model_copy(update={"engine": DEFAULT_ENGINE}))
    followed = projection.open(plan).followed
    assert followed is not None
    project([projection])
    return float(projection.markets.shocks.run([followed.taken.pension]).mean())
