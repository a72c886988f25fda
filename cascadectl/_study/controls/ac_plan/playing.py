"""Replaying a plan in AC. Nothing trips: the state that it leaves is secure, or it is not."""

from dataclasses import replace

import numpy as np

from cascadectl._cascade.history import History, Step
from cascadectl._control.ac_plan.problem import AcStep, play
from cascadectl._errors import InputError
from cascadectl._network.ac.flow import AcFlow
from cascadectl._plan import Plan
from cascadectl._study.ac.security import security_of
from cascadectl._study.controls.plan.rows import IDLE_STEP, set_points, to_actions
from cascadectl._study.playing import Played, played_once
from cascadectl._study.problem import Problem


def step_of(problem: Problem, plan: Plan) -> AcStep:
    for number, step in enumerate(plan[1:], 2):
        if step != IDLE_STEP:
            raise InputError(
                f"{plan._where}, step {number}: under --flows ac a plan acts only at step 1, "
                "since no cascade is played."
            )
    return AcStep(to_actions(problem, plan)[0], set_points(problem, plan))


def flow_after(problem: Problem, plan: Plan | None = None) -> AcFlow:
    """Without a plan, the flow just after the outage."""
    step = step_of(problem, plan) if plan else AcStep()
    if (key := repr(step)) not in problem.ac_flows:
        problem.ac_flows[key] = play(problem.ac, step)
    return problem.ac_flows[key]


def remember_unplanned(problem: Problem, flow: AcFlow) -> None:
    """So that an outage that needs no plan costs one flow in all."""
    problem.ac_flows[repr(AcStep())] = flow


def history_of(problem: Problem, plan: Plan) -> History:
    start, end = problem.ac.state, flow_after(problem, plan).circuit.state
    later = [Step(end, end, [], end)] * (len(plan) - 1)
    return History(start, [Step(start, end, [], end, set_points(problem, plan)), *later], end)


def played_in_ac(problem: Problem, plan: Plan) -> Played:
    """A state that is not secure has a yield of 0, so that nothing takes it for a good one."""
    history = history_of(problem, plan)
    security = security_of(problem.ac, flow_after(problem, plan))
    played = played_once(history, problem.demand_mw)
    served = np.r_[played.served[:-1], played.mean * security.secure]
    worth = float((problem.weight * history.end.demand_mw).sum()) / problem.worth_mw
    return replace(
        played,
        yields=np.full(problem.count, served[-1]),
        served=served,
        worth=worth * security.secure if problem.priorities else None,
        certain=True,
        security=security,
    )
