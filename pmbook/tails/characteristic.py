"""The characteristic function of the contrast S = W'v.

Write subject i's characteristic function as r_i(s) exp(i θ_i(s)). Then S has
ψ(s) = Π r_i(s) · E cos(W'θ(s)). The outcomes give the envelope Π r_i and the phases θ,
and the design enters only through the mean cosine.
"""

from math import ceil, comb

import numpy as np

from pmbook.allocations import BlockDesign, FiniteDesign, centred
from pmbook.arguments import Floats
from pmbook.responses import Outcomes
from pmbook.tails.quadrature import quadrature

LATTICE = ("incidence", "count")


class Characteristic:
    """ψ for one design and one distribution of the outcomes."""

    def __init__(self, design: BlockDesign | FiniteDesign, outcomes: Outcomes) -> None:
        self.design, self.noise = design, float(outcomes.rho.sum())
        self.lattice = outcomes.response in LATTICE
        self.means = _centred_means(design, outcomes)
        self.rule = quadrature(outcomes)

    def __call__(self, s: Floats) -> Floats:
        """ψ at equally spaced frequencies."""
        values, width = np.empty(len(s)), max(64, 2**15 // self.design.n_subjects)
        for start in range(0, len(s), width):
            part = s[start : start + width]
            if self.rule is None:  # Normal or Poisson, whose envelope is its bound.
                envelope = self.bound(part)
                phases = np.outer(self.means, np.sin(part) if self.lattice else part)
            else:
                subjects = self.rule.subject_functions(part)
                envelope, phases = abs(subjects).prod(axis=0), np.angle(subjects)
            values[start : start + width] = envelope * mean_cosine(self.design, phases)
        return values

    def bound(self, s: Floats) -> Floats:
        """A bound on |ψ| from s upwards; a lattice has no frequencies above π."""
        if self.lattice:
            return np.exp(-2 * self.noise * np.sin(s / 2) ** 2) * (s < np.pi)
        if self.rule is None:
            return np.exp(-self.noise * s**2 / 2)
        return self.rule.falling_envelope(s)

    def work(self) -> float:
        """Roughly how many arithmetic steps one frequency takes."""
        design, n = self.design, self.design.n_subjects
        work = 0 if self.rule is None else len(self.rule.nodes) * (n / 2 + 2) + 50 * n
        if isinstance(design, FiniteDesign):
            return work + len(design.rows) * (20 + n / 20) + 5 * n
        return work + sum(
            g.size * (10 if g.shape[1] == 2 else 30 + _n_angles(g.shape[1]))
            for g in design.groups
        )


def mean_cosine(design: BlockDesign | FiniteDesign, phases: Floats) -> Floats:
    """E cos(W'θ) for each column θ of ``phases``."""
    if isinstance(design, FiniteDesign):
        parts = np.array_split(design.rows, ceil(len(design.rows) / 256))
        total = np.sum([np.cos(rows @ phases).sum(axis=0) for rows in parts], axis=0)
        return total / len(design.rows)
    return np.prod([_blocks(phases[g.T]).prod(axis=0) for g in design.groups], axis=0)


def _blocks(phases: Floats) -> Floats:
    """The mean cosine in balanced blocks, whose members lie along the first axis."""
    m = len(phases)
    if m == 2:
        return np.cos(phases[0] - phases[1])
    # Under fair coins, E exp(i W'(θ + a)) is Π cos(θ_i + a). Averaging over the angle
    # a cancels every allocation with unequal arms, and leaves the balanced ones.
    cos, sin, count = np.cos(phases), np.sin(phases), _n_angles(m)
    total = np.zeros(phases.shape[1:])
    for a in np.pi * np.arange(count) / count:
        total += (cos * np.cos(a) - sin * np.sin(a)).prod(axis=0)
    return total / count / (comb(m, m // 2) / 2**m)


def _n_angles(m: int) -> int:
    """Enough angles that an imbalance which survives is impossible, or below 1e-18."""
    return min(m // 2 + 1, ceil(5 * m**0.5))


def _centred_means(design: BlockDesign | FiniteDesign, outcomes: Outcomes) -> Floats:
    """μ less any offset that the design cancels, with no digits lost to it."""
    means = np.array([outcomes.mean_treated, outcomes.mean_control])
    if not isinstance(design, BlockDesign):
        return centred(means).sum(axis=0)
    for group in design.groups:
        means[:, group] = centred(means[:, group])
    return means.sum(axis=0)
