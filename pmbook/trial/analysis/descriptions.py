"""What an analysis did and what it estimates, in words."""

from typing import Any

from pmbook.trial.analysis.comparison import Comparison
from pmbook.trial.analysis.estimates import Estimate
from pmbook.trial.randomization.table import Trial


def method(trial: Trial, found: Estimate, adjusted: list[Any]) -> str:
    """How the estimate, its variance and the test were made."""
    parts = ["difference in means"]
    if adjusted:
        parts[0] += f", adjusted for {', '.join(map(str, adjusted))}"
    parts.append(f"variance {found.method}")
    if trial.cluster is not None:
        parts.append("whole clusters as the units")
    if trial.design.restriction:
        parts.append(f"test restricted by {trial.design.restriction}")
    return "; ".join(parts)


def estimand(units: Comparison) -> str:
    """What is being estimated."""
    subjects = f"the {units.size.sum():,} subjects analysed"
    if not units.is_clustered:
        return f"the average effect over {subjects}"
    if units.is_paired:
        return (
            f"the average effect in {len(units.size)} clusters, each counting as half "
            f"of its pair's subjects; with equal partners, that over {subjects}"
        )
    return (
        f"the average effect over {subjects}, in {len(units.size)} clusters; exactly "
        "so if each block's clusters are equal in size"
    )
