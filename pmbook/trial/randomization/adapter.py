"""Any of the book's designs, or a reader's own subclass, as the design of a trial."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from pmbook.allocations import MAX_LISTED, BlockDesign, Design, PairDesign
from pmbook.arguments import Ints
from pmbook.designs import batches
from pmbook.trial.randomization.designs import Flags, Layout, TrialDesign, WithinBlocks


class AdaptedDesign(TrialDesign):
    """A ``Design`` whose subjects are the table's rows, which count as one block."""

    def __init__(self, design: Design) -> None:
        self.design, self.restriction = design, f"the design {design.name!r}"

    def can_enumerate(self, layout: Layout, limit: float) -> bool:
        return self.design.n_allocations <= min(limit, MAX_LISTED)

    def allocations(
        self, layout: Layout, n_resamples: int | None, rng: Generator
    ) -> Iterator[Flags]:
        design = self.design
        if n_resamples is None:
            sizes = batches(design.n_allocations, design.n_subjects)
            parts = iter(np.split(design.allocations(), np.cumsum(sizes)[:-1]))
        else:
            sizes = batches(n_resamples, design.n_subjects)
            parts = (design.sample(size, rng) for size in sizes)
        for W in parts:
            treated = W[:, layout.unit] == 1
            # If outcomes are missing, some allocations may leave an arm with none. The
            # observed one does not, so the test is exact among the others.
            yield treated[treated.any(axis=1) & ~treated.all(axis=1)]


def adapt(design: object, arm: Ints) -> tuple[TrialDesign, Ints]:
    """The design of a trial with these arms, and the block of each row, from 1."""
    if not isinstance(design, Design):
        raise ValueError(
            f"design is a {type(design).__name__}; give a pmbook.Design, such as "
            "matched_pairs(X), or leave it out for a table from assign()."
        )
    if design.n_subjects != len(arm):
        raise ValueError(
            f"The design has {design.n_subjects} subjects and the table {len(arm)} "
            "rows; give a row for every subject, in the design's order, and leave the "
            "outcome empty where it is missing."
        )
    if set(arm) != {0, 1}:
        raise ValueError("A Design has two arms, so every row must be in one of two.")
    w = 1 - 2 * arm
    adapted: TrialDesign
    # A subclass may draw in its own way, so only these two classes are plain blocks.
    if isinstance(design, BlockDesign) and type(design) in (BlockDesign, PairDesign):
        adapted, block = WithinBlocks(), design.labels + 1
        is_possible = not np.bincount(block, w).any()
    else:
        adapted, block = AdaptedDesign(design), np.ones(len(w), np.int64)
        is_possible = w.sum() == 0
        if design.n_allocations <= MAX_LISTED:
            is_possible = (design.allocations() == w).all(axis=1).any()
    if not is_possible:
        raise ValueError(
            "The design cannot have drawn the table's arms; give the design that was "
            "used, and keep the rows in the order of its subjects."
        )
    return adapted, block
