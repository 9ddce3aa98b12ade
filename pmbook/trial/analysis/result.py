"""What an analysis found, and how it is shown."""

import textwrap
from dataclasses import dataclass
from typing import Any

LABEL_WIDTH, LINE_WIDTH = 21, 84


@dataclass(frozen=True, repr=False)
class Analysis:
    """What :func:`analyze` found. ``notes`` says who was left out, and what to doubt.

    ``estimand`` says in words what is estimated, and ``method`` how the standard error
    was found. ``exact`` is true if every assignment was enumerated, and false if they
    were sampled. ``n_groups`` and ``n_subjects`` count those that were used, and
    ``n_pairs`` is the number of groups if each has one unit in either arm, or else 0.
    ``interval_method`` is "inverted test", "paired proportions", "t" or "t, padded for
    proportions".
    """

    estimate: float
    standard_error: float
    p_value: float
    interval: tuple[float, float]
    level: float
    n_pairs: int
    exact: bool
    notes: tuple[str, ...]
    interval_method: str = "inverted test"
    compare: tuple[str, str] = ("treatment", "control")
    n_groups: int = 0
    n_subjects: int = 0
    degrees_of_freedom: float = 0
    method: str = ""
    estimand: str = ""

    def __repr__(self) -> str:
        low, high = self.interval
        used = "pairs used" if self.n_pairs else "blocks used"
        lines = {
            " - ".join(self.compare): f"{self.estimate:.4g}",
            "standard error": f"{self.standard_error:.4g}",
            f"{100 * self.level:g}% interval": f"{low:.4g} to {high:.4g} "
            + f"({self.interval_method})",
            "two-sided p-value": f"{self.p_value:.4g} "
            + ("(exact)" if self.exact else "(sampled)"),
            used: str(self.n_pairs or self.n_groups),
            "estimand": self.estimand,
            "method": self.method,
        }
        width = max(LABEL_WIDTH, max(map(len, lines)) + 2)
        shown = [
            textwrap.fill(
                text,
                LINE_WIDTH,
                initial_indent=label.ljust(width),
                subsequent_indent=" " * width,
            )
            for label, text in lines.items()
            if text
        ]
        return "\n".join([*shown, *self.notes])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """How Jupyter shows it: with long notes wrapped, as a page cannot wrap them."""
        lines = [textwrap.fill(line, LINE_WIDTH) for line in repr(self).splitlines()]
        printer.text("\n".join(lines))
