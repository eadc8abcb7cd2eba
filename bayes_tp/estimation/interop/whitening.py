"""Coordinates in which PyMC's own samplers find our posteriors close to a standard normal.

PyMC starts each unconstrained value up to one unit from its prior's centre, and adapts only a
diagonal mass matrix. A yield curve identifies some parameters to five digits, and correlates them
almost perfectly. So each variable gets a transform that does the work of our own sampler's
preconditioner.

Let u be PyMC's usual unconstrained values, and w the same after the family's reparameterisations.
Laplace's approximation at the heaviest mode is w ~ N(m, C C'), with C lower triangular. The sampler
moves z, where w = m + C z. For the block k of one variable, that is

    w[k] = m[k] + B[k] (w[:k] - m[:k]) + C[k, k] z[k],        B[k] = C[k, :k] C[:k, :k]^-1

It depends only on earlier variables, so it can be that variable's transform. Any such map is a
bijection with a known Jacobian. So a poor one would slow the sampler, and never bias it.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy import ndarray as Array
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform as PyMCTransform
from scipy.linalg import solve_triangular

from bayes_tp.bytecode.op import Interpreted
from bayes_tp.data.notices import warn
from bayes_tp.errors import FitWarning
from bayes_tp.estimation.mcmc import starts
from bayes_tp.estimation.mcmc.target import Target, select_transforms, split_vector
from bayes_tp.model.specification import Parameter, Piece, Priors, Specification, split_by_prior
from bayes_tp.tensors import Tensor

# In standard deviations. A user's own variable may start anywhere, and must not drag ours that far.
MAX_PULL = 4.0
MIN_WEIGHT_ELSEWHERE = 0.025  # less than this could not fill one tail of a 95% band


class Whitening:
    """Variables join in order. The mode is not sought until a sampler first needs a transform.

    A user's expression takes the place of each of the `given` labels. Later variables are
    conditioned on it, with our own prior standing in for the user's.
    """

    def __init__(self, spec: Specification, priors: Priors, given: Sequence[str]) -> None:
        whole = {x.name for x in spec.parameters if len(split_by_prior(x, priors)) == 1}
        ours = {x.name for x in spec.parameters if set(given).isdisjoint(x.labels)}
        self._transforms = [
            transform
            for transform in select_transforms(spec, priors)
            if transform.is_triangular and (whole & ours).issuperset(transform.moved)
        ]
        self._spec, self._priors = replace(spec, coordinates=tuple(self._transforms)), priors
        self._is_given = np.isin(spec.labels, given)
        self._rows: list[int] = []  # among the labels, in the order in which they joined
        self._shapes: list[tuple[int, ...]] = []

    def sort_parameters(self) -> list[Parameter]:
        """A parameter that a reparameterisation moves comes after those that it reads."""
        last = [name for x in reversed(self._transforms) if x.moved != x.names for name in x.moved]
        order = self._spec.sort_by_dependence(self._priors)
        return sorted(order, key=lambda x: last.index(x.name) if x.name in last else -1)

    def join(self, piece: Piece) -> slice:
        start = len(self._rows)
        self._rows += map(self._spec.labels.index, piece.labels)
        self._shapes.append(piece.shape)
        return slice(start, len(self._rows))

    def make_transform(self, piece: Piece, plain: PyMCTransform | None) -> "Whitened":
        block = self.join(piece)
        inputs, own = [*self._shapes], piece.shape
        forward = Interpreted("Whiten", partial(self._forward, block), inputs, [own])
        backward = Interpreted("Unwhiten", partial(self._backward, block), inputs, [own, own])
        return Whitened(plain, forward, backward)

    @cached_property
    def _laplace(self) -> tuple[Array, Array]:
        """m and C. A parameter that did not join is held at the mode."""
        target, rng = Target(self._spec, self._priors), np.random.default_rng(0)
        (mode,), table, _ = starts.choose_starting_modes(self._spec, target, 1, rng)
        if (elsewhere := table["weight"].to_numpy()[1:].sum()) >= MIN_WEIGHT_ELSEWHERE:
            warn(
                f"Under its own priors this model's posterior has several modes, with about "
                f"{elsewhere:.0%} of its mass outside the largest. PyMC's chains start in that one "
                "and may never leave it, so their R-hat can miss the others. The model's own "
                "`sample` finds and weighs them.",
                FitWarning,
            )
        columns = self._spec.is_free.cumsum()[self._rows] - 1
        # With precision = L'L for a lower triangular L, C is the inverse of L. QR squares nothing.
        whitening = np.linalg.inv(mode.cov_sqrt)[:, columns]
        L = np.linalg.qr(whitening[:, ::-1], "r")[::-1, ::-1]
        return mode.peak[columns], solve_triangular(
            L * np.sign(np.diag(L))[:, None], np.eye(len(L)), lower=True
        )

    def _find_centre(self, block: slice, w: Tensor) -> Tensor:
        """m[k] + B[k] (w[:k] - m[:k])."""
        (m, C), before = self._laplace, slice(block.start)
        if not block.start:
            return pt.as_tensor(m[block])
        gap, limit = w[before] - m[before], MAX_PULL * np.linalg.norm(C[before], axis=1)
        gap = pt.switch(self._is_given[self._rows[before]], limit * pt.tanh(gap / limit), gap)
        B = solve_triangular(C[before, before], C[block, before].T, trans="T", lower=True).T
        return m[block] + B @ gap

    def _forward(self, block: slice, *u: Tensor) -> list[Tensor]:
        """z[k], from each block of u up to k."""
        w, C = self._reparameterise(_join(u), block.stop)[0], self._laplace[1][block, block]
        return [np.linalg.inv(C) @ (w[block] - self._find_centre(block, w))]

    def _backward(self, block: slice, *blocks: Tensor) -> list[Tensor]:
        """u[k] and its log Jacobian by entry, from the earlier blocks of u and then z[k]."""
        joined, C, shape = _join(blocks), self._laplace[1][block, block], blocks[-1].shape
        w = self._reparameterise(joined, block.start)[0]
        w = pt.concatenate([w, self._find_centre(block, w) + C @ joined[block]])
        u, log_det = self._reparameterise(w, block.stop, inverse=True, block=block)
        return [u[block].reshape(shape), (log_det / len(C) + np.log(np.diag(C))).reshape(shape)]

    def _reparameterise(
        self, vector: Tensor, count: int, inverse: bool = False, block: slice = slice(0)
    ) -> tuple[Tensor, Tensor]:
        """The first `count` entries from u to w, or back. No later entry can affect them.

        Also the log Jacobian determinant of the inverses whose last parameter lies in `block`.
        """
        rows, names = self._rows[:count], self._name_rows(slice(count))
        transforms = [x for x in self._transforms if not names.isdisjoint(x.moved)]
        if not transforms:
            return vector[:count], pt.zeros(())
        whole = pt.set_subtensor(pt.zeros(len(self._spec.labels))[np.array(rows)], vector[:count])
        inputs = {name: pt.as_tensor(x) for name, x in self._spec.inputs.items()}
        z, log_det = inputs | split_vector(self._spec, whole), pt.zeros(())
        for transform in reversed(transforms) if inverse else transforms:
            changed, term = transform.backward(z) if inverse else (transform.forward(z), 0.0)
            z |= changed
            log_det += term if transform.moved[-1] in self._name_rows(block) else 0.0
        whole = pt.concatenate([pt.atleast_1d(z[each.name]) for each in self._spec.parameters])
        return whole[np.array(rows)], log_det

    def _name_rows(self, block: slice) -> set[str]:
        return {self._spec.labels[row].partition("[")[0] for row in self._rows[block]}


class Whitened(PyMCTransform):
    """A variable's usual transform, followed by its block of the whitening."""

    name = "whitened"
    ndim_supp = 0

    def __init__(
        self, plain: PyMCTransform | None, forward: Interpreted, backward: Interpreted
    ) -> None:
        self.plain, self.whiten, self.unwhiten = plain, forward, backward

    def forward(self, value: Tensor, prior: Tensor, *earlier: Tensor) -> Tensor:
        return self.whiten(*earlier, unconstrain(self.plain, value, prior))

    def backward(self, value: Tensor, prior: Tensor, *earlier: Tensor) -> Tensor:
        u, _ = self.unwhiten(*earlier, value)
        return self.plain.backward(u, *prior.owner.inputs) if self.plain else u

    def log_jac_det(self, value: Tensor, prior: Tensor, *earlier: Tensor) -> Tensor:
        u, log_det = self.unwhiten(*earlier, value)
        return log_det + self.plain.log_jac_det(u, *prior.owner.inputs) if self.plain else log_det


def unconstrain(plain: PyMCTransform | None, value: Tensor, prior: Tensor) -> Tensor:
    """PyMC's usual unconstrained value."""
    return plain.forward(value, *prior.owner.inputs) if plain else value


def _join(blocks: Sequence[Tensor]) -> Tensor:
    return pt.concatenate([each.ravel() for each in blocks])


class WhitenedRV(SymbolicRandomVariable):
    """Its first input, which is the prior. The others are there only for its transform to read."""

    transform: Whitened

    @classmethod
    def wrap(cls, prior: Tensor, earlier: Sequence[Tensor], transform: Whitened) -> Tensor:
        inner = [each.type() for each in (prior, *earlier)]
        op = cls(inputs=inner, outputs=[inner[0].copy()], ndim_supp=0, on_unused_input="ignore")
        op.transform, op._print_name = transform, prior.owner.op._print_name
        return op(prior, *earlier)


@_logprob.register(WhitenedRV)
def _whitened_logp(op: WhitenedRV, values: Any, prior: Tensor, *_: Any, **__: Any) -> Tensor:
    return pm.logp(prior, values[0])


@_support_point.register(WhitenedRV)
def _whitened_support_point(op: WhitenedRV, _: Tensor, prior: Tensor, *earlier: Tensor) -> Tensor:
    """The mode, so that samplers start there."""
    return op.transform.backward(pt.zeros(prior.type.shape), prior, *earlier)
