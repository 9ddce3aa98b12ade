"""Any of the book's designs, or a reader's own subclass, as the design of a trial."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from pmbook.allocations import (
    BlockDesign,
    Design,
    has_formulas,
    own_allocations,
    valid_sample,
)
from pmbook.arguments import Ints
from pmbook.designs import batches
from pmbook.trial.randomization.designs import Flags, Layout, TrialDesign, WithinBlocks


class AdaptedDesign(TrialDesign):
    """A ``Design`` whose subjects are the table's rows, which count as one block.

    ``treatment`` is the position of the arm that the design writes as +1.
    """

    def __init__(self, design: Design, treatment: int) -> None:
        self.design, self.treatment = design, treatment
        self.listed = own_allocations(design)
        self.restriction = f"the design {design.name!r}"

    def can_enumerate(self, layout: Layout, limit: float) -> bool:
        return self.listed is not None and len(self.listed) <= limit

    def allocations(
        self, layout: Layout, n_resamples: int | None, rng: Generator
    ) -> Iterator[Flags]:
        width = self.design.n_subjects
        if self.listed is not None and n_resamples is None:
            ends = np.cumsum(batches(len(self.listed), width))
            parts = iter(np.split(self.listed, ends[:-1]))
        else:
            sizes = batches(n_resamples or 0, width)
            parts = (valid_sample(self.design, size, rng) for size in sizes)
        sign = 1 if layout.compared[0] == self.treatment else -1
        for W in parts:
            treated = W[:, layout.unit] == sign
            # Some allocations may leave an arm with no outcome. The observed one does
            # not, so the test is exact among the others.
            yield treated[treated.any(axis=1) & ~treated.all(axis=1)]

    def can_draw(self, w: Ints) -> bool:
        """Whether w is in the list, or failing that, has arms of the design's sizes."""
        if self.listed is not None:
            return bool((self.listed == w).all(axis=1).any())
        gaps = set(valid_sample(self.design, 200, np.random.default_rng(0)).sum(axis=1))
        return len(gaps) > 1 or w.sum() in gaps


def adapt(design: object, arm: Ints, treatment: int) -> tuple[TrialDesign, Ints]:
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
    w = np.where(arm == treatment, 1, -1)
    if has_formulas(design) and isinstance(design, BlockDesign):
        if not np.bincount(design.labels, w).any():
            return WithinBlocks(), design.labels + 1
    elif (adapted := AdaptedDesign(design, treatment)).can_draw(w):
        return adapted, np.ones(len(w), np.int64)
    raise ValueError(
        "The design cannot have drawn the table's arms; give the design that was used, "
        "and keep the rows in the order of its subjects."
    )
