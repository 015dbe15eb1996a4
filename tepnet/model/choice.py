"""Logit route choice, as the user states it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tepnet.arguments import number
from tepnet.errors import InputError, suggestion
from tepnet.model.arrays import Floats
from tepnet.model.mode_names import modes_named


@dataclass(frozen=True)
class Logit:
    """Route choice in which a route's share of its pair is ∝ PS^path_size · exp(−theta · T).

    T is the route's generalized time. Its path size PS is the sum over its arcs of
    (arc length / route length) / (the pair's routes that use the arc).

    Args:
        theta: How sharply travellers choose, per unit of time; or a dict from each mode's name to
            its own. The greater it is, the nearer the answer to the deterministic equilibrium.
        path_size: The power of PS. With 0 this is plain logit, and 1 is usual otherwise.

    Examples:
        >>> import tepnet as tn
        >>> braess = tn.load("braess")
        >>> routes = tn.enumerate_routes(braess.graph, braess.modes, method="all")
        >>> braess.solve(routes=routes, choice=tn.Logit(0.1)).converged
        True

    References:
        Fisk (1980), Some developments in equilibrium traffic assignment.
        Ben-Akiva and Bierlaire (1999), Discrete choice methods and their applications to short term
        travel decisions.
    """

    theta: float | Mapping[str, float]
    path_size: float = 0

    def __post_init__(self) -> None:
        theta: float | dict[str, float]
        if isinstance(self.theta, Mapping):
            theta = {
                str(mode): number(value, f'theta for mode "{mode}"', positive=True)
                for mode, value in self.theta.items()
            }
        else:
            theta = number(self.theta, "theta", positive=True)
        object.__setattr__(self, "theta", theta)
        object.__setattr__(self, "path_size", number(self.path_size, "path_size"))


def thetas(choice: Logit, modes: Sequence[str]) -> Floats:
    """The theta of each of the named modes."""
    if not isinstance(choice.theta, Mapping):
        return np.full(len(modes), choice.theta)
    values = np.full(len(modes), np.nan)
    for name, value in choice.theta.items():
        if not (places := modes_named(name, modes)):
            raise InputError(f'theta names no mode with "{name}"; {suggestion(name, modes)}')
        values[places[0]] = value
    if np.isnan(values).any():
        lacking = modes[int(np.isnan(values).argmax())]
        raise InputError(f'theta has no value for mode "{lacking}"; give one for every mode')
    return values


def with_settings(choice: Logit | None, settings: dict[str, Any], no_theta: str) -> Logit | None:
    """A choice with another `theta` or `path_size`. `no_theta` is the message if it has none."""
    if choice is not None:
        return replace(choice, **settings)
    if settings and "theta" not in settings:
        raise InputError(no_theta)
    return Logit(**settings) if settings else None


def checked_choice(choice: object) -> Logit | None:
    if choice is not None and not isinstance(choice, Logit):
        raise InputError(f"choice is {choice!r:.60}; give Logit(theta), or None")
    return choice
