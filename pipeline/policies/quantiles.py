"""Upper quantiles of Student's t, quick enough for the compiled loop.

A tail probability p is given as its depth, sqrt(-2 ln p), in which the quantile is nearly linear.
Polynomials through scipy's values cover short spans of depth: one for each small degree of
freedom, and for the others one in depth and 1 / freedom together.
"""

from functools import cache
from math import exp, pi, tan

import numpy as np
from scipy.special import stdtrit

from pipeline.core.jit import inlined

TERMS = 8
TABULATED = 64  # the degrees of freedom up to this have polynomials of their own
# From p = 0.32, above Algorithm 1's level in round 2, to p = 5e-32, which is 1 / t^2 at t = 4e15.
SHALLOWEST, DEEPEST, SPAN = 1.5, 12.0, 0.25

Series = tuple[float, ...]  # of TERMS coefficients
NO_SERIES = (0.0,) * TERMS


@cache
def quantile_table() -> np.ndarray:
    """Coefficients, of shape (span, TABULATED + TERMS, power of the position within the span).

    Row d - 1 serves d degrees of freedom. Row TABULATED + j multiplies (TABULATED / d)^j.
    """
    nodes = (1 - np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)) / 2  # Chebyshev's, on (0, 1)
    to_coefficients = np.linalg.inv(np.vander(nodes, increasing=True))
    depths = np.arange(SHALLOWEST, DEEPEST, SPAN)[:, None, None] + SPAN * nodes
    freedoms = np.concatenate([np.arange(1, TABULATED + 1), TABULATED / nodes])[:, None]
    values = -stdtrit(freedoms, np.exp(-(depths**2) / 2))
    values[:, TABULATED:] = to_coefficients @ values[:, TABULATED:]
    return np.ascontiguousarray(values @ to_coefficients.T)


@inlined
def polynomial(table: np.ndarray, span: int, row: int, x: float) -> float:
    value: float = table[span, row, TERMS - 1]
    for power in range(TERMS - 2, -1, -1):
        value = value * x + table[span, row, power]
    return value


@inlined
def series_at(table: np.ndarray, depth: float) -> Series:
    """The quantile as a polynomial in TABULATED / freedom. One series serves many arms."""
    position = (depth - SHALLOWEST) / SPAN
    span, x = int(position), position - int(position)
    return (
        polynomial(table, span, TABULATED, x),
        polynomial(table, span, TABULATED + 1, x),
        polynomial(table, span, TABULATED + 2, x),
        polynomial(table, span, TABULATED + 3, x),
        polynomial(table, span, TABULATED + 4, x),
        polynomial(table, span, TABULATED + 5, x),
        polynomial(table, span, TABULATED + 6, x),
        polynomial(table, span, TABULATED + 7, x),
    )


@inlined
def quantile_from(table: np.ndarray, freedom: float, depth: float, series: Series) -> float:
    if freedom > TABULATED:
        nearness, value = TABULATED / freedom, series[TERMS - 1]
        for power in range(TERMS - 2, -1, -1):
            value = value * nearness + series[power]
        return value
    if freedom == 1.0:  # too steep for a polynomial, but known in closed form
        return 1.0 / tan(pi * exp(-depth * depth / 2.0))
    position = (depth - SHALLOWEST) / SPAN
    return polynomial(table, int(position), int(freedom) - 1, position - int(position))


@inlined
def t_quantile(table: np.ndarray, freedom: float, depth: float) -> float:
    """The value that t exceeds with probability exp(-depth^2 / 2). `freedom` is whole, or inf."""
    return quantile_from(table, freedom, depth, series_at(table, depth))
