"""What a design aims at, checked before any search starts."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from caliberflow.engine.adjoint import SCALARS
from caliberflow.errors import InputError, suggestion

HOLDS = ("affinities", "mean")


@dataclass(frozen=True)
class Goal:
    quantity: str
    sign: int  # 1 to minimize, -1 to maximize
    hold: frozenset[str]
    within: float
    rates: tuple[Any, ...] | None
    parameters: tuple[str, ...] | None
    mean: float | None
    restarts: int
    seed: int

    @classmethod
    def of(
        cls,
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        hold: str | Iterable[str] = (),
        within: float = 10.0,
        rates: Iterable[Any] | None = None,
        parameters: Iterable[str] | None = None,
        mean: float | None = None,
        restarts: int = 0,
        seed: int = 0,
        quantities: Iterable[str] = (),
    ) -> "Goal":
        aims = [*SCALARS, *quantities]
        if (minimize is None) == (maximize is None):
            raise InputError(f"a design needs either minimize or maximize: {', '.join(aims)}")
        quantity = str(maximize if minimize is None else minimize)
        if quantity not in aims:
            raise InputError(f"a design cannot aim at {quantity!r}{suggestion(quantity, aims)}")
        held = {*(listed(hold) or ()), *(() if mean is None else ("mean",))}
        for name in held - set(HOLDS):
            raise InputError(f"a design cannot hold {name!r}{suggestion(name, HOLDS)}")
        if quantity == "mean" and "mean" in held:
            raise InputError("the goal is infeasible: the mean cannot be both held and optimized")
        if not 1 <= within <= 1e30:
            raise InputError(f"within is {within}; it is a factor, from 1 to 1e30")
        if mean is not None and not math.isfinite(mean):
            raise InputError(f"the mean to hold is {mean}; it must be finite")
        if rates is not None and parameters is not None:
            raise InputError("a design varies either rates or parameters, not both")
        if not 0 <= restarts <= 10_000 or seed < 0:
            raise InputError(
                f"restarts ({restarts}) must be 0 to 10,000, and seed ({seed}) at least 0"
            )
        sign = 1 if minimize else -1
        return cls(
            quantity,
            sign,
            frozenset(held),
            within,
            listed(rates),
            listed(parameters),
            mean,
            restarts,
            seed,
        )


def listed(values: Any) -> tuple[Any, ...] | None:
    return None if values is None else (values,) if isinstance(values, str) else tuple(values)
