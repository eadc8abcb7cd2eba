"""How many leapfrog steps a fit may take. Work is counted and not timed, so that a seed repeats."""

import numpy as np
from numpy import ndarray as Array

from bayes_tp.estimation.mcmc.target import Target
from bayes_tp.model import graphs
from bayes_tp.statespace.kernels.hamilton.filter import differentiate_hamilton
from bayes_tp.statespace.kernels.observations import collapse_observations
from bayes_tp.statespace.kernels.padding import pad_states

# An operation takes about half a nanosecond, so this is ten minutes on two cores.
MAX_OPERATIONS = 2e12
# What each of these costs in operations, forwards and back, besides the m^2 of an update.
UPDATE, FLOOR, INSTRUCTION = 80, 50, 20
UPDATES_IN_A_PREDICTION = 3


def count_affordable_steps(target: Target, point: Array) -> float:
    """Over all chains and attempts. With m states, each date's row in the filter costs

    branches (observations + UPDATES_IN_A_PREDICTION) (UPDATE + m^2) + floors FLOOR

    Hamilton's filter makes no update for an observation.
    """
    spec = target.spec
    system = graphs.make_system(spec, spec.split(target.to_parameters(point)))
    padded, data, floors = pad_states(system._replace(floors=None)), spec.observed, system.floors
    if floors is None:
        data = collapse_observations(padded, data).data
    is_markov = len(system.log_switch) > 1
    is_hamilton = is_markov and differentiate_hamilton(system, data, np.ones(len(data)))[0]
    updates = (~np.isnan(data)).sum(axis=1) * (not is_hamilton) + UPDATES_IN_A_PREDICTION
    by_date = system.log_switch.size * updates * (UPDATE + len(padded.transition_pattern) ** 2.0)
    if floors is not None:
        rows = floors.iterations.take(np.arange(len(data)), mode="clip")
        by_date = rows * (by_date + len(floors.spread) * FLOOR)
    return MAX_OPERATIONS / (by_date.sum() + INSTRUCTION * target.program.code[0])
