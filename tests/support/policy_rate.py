"""A new part of the curve model: one more observed series."""

from dataclasses import dataclass

import numpy as np

import bayes_tp as tp
from bayes_tp.families.curve.algebra import Affine
from bayes_tp.families.curve.builder import Measure
from bayes_tp.families.curve.moments import Spans
from bayes_tp.families.curve.parts.part import Part, declare_size


@dataclass(frozen=True)
class PolicyRate(Part):
    """policy[t] = the one-month rate + policy_spread + N(0, h_policy^2)."""

    def add_data(self, sample):
        sample.observed.append(sample.given["policy"].to_frame("policy"))

    def declare_parameters(self, data):
        return {
            "policy_spread": tp.toolkit.Parameter(tp.Prior("Normal", mu=0, sigma=0.25)),
            "h_policy": declare_size(0.1, "size of the policy rate's error"),
        }

    def add_observations(self, builder):
        rate = builder.expect("short_rate", Measure.P, Spans(np.ones(1))).expected
        builder.observe(rate + Affine(builder.p["policy_spread"]), builder.p["h_policy"] ** 2)
