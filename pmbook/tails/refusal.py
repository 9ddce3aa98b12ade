"""How an exact tail declines, instead of returning a doubtful number."""


class OutOfReach(ValueError):
    """An exact tail cannot be computed to its tolerance within the stated limits.

    It is a kind of ``ValueError``. The tail can still be estimated by simulation.

    Examples
    --------
    >>> import pmbook as pm
    >>> model = pm.outcomes("count", [1, 1e20], [1, 1e20])
    >>> try:
    ...     pm.tail_quantile(pm.complete(2), model)
    ... except pm.OutOfReach:
    ...     print("simulate instead")
    simulate instead
    """


def refusal(reason: str) -> OutOfReach:
    """The error to raise, with its cause and the remedy."""
    return OutOfReach(
        f"The exact tail is out of reach: {reason}. Estimate it by simulation with "
        "squared_errors(design, outcomes, draws)."
    )
