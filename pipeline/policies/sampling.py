"""Student's t variates for Thompson sampling, and cheap bounds on them.

Bailey's polar form: with U and V uniform, sqrt(d (U^(-2/d) - 1)) cos(2 pi V) follows t with d
degrees of freedom. U is the high half of 64 random bits, and V the low half.
"""

from math import cos, expm1, log, pi, sqrt

import numpy as np

from pipeline.core.jit import inlined

HALF = 2**32 - 1

# The variate is sqrt(2 L) x stretch(L / d) x cos(2 pi V), where L = -ln U. Each factor has a table
# of its values in the middle of narrow bins. U has so many bins for each halving.
U_BITS, V_BITS, STRETCH_STEPS = 6, 10, 128
_EDGES = np.ldexp(1 + np.arange(2**U_BITS + 1) / 2**U_BITS, np.arange(-33, 0)[:, None])
_DEEPEST, _SHALLOWEST = -np.log(_EDGES[:, :-1].ravel()), -np.log(_EDGES[:, 1:].ravel())
_WIDEST, _NARROWEST = np.sqrt(2 * _DEEPEST), np.sqrt(2 * np.abs(_SHALLOWEST))
# With 1 degree of freedom or more, the bins of the other two factors cost under 2% of the radius.
RADII = np.column_stack(
    [
        (_WIDEST + _NARROWEST) / 2,
        (_WIDEST - _NARROWEST) / 2 + 0.02 * _WIDEST,
        STRETCH_STEPS * (_DEEPEST + _SHALLOWEST) / 2,
    ]
)
FIRST_BIN = (1023 - 1) << U_BITS  # that of 0.5, by its exponent
_RATIOS = (np.arange(23 * STRETCH_STEPS) + 0.5) / STRETCH_STEPS
STRETCHES = np.sqrt(np.expm1(2 * _RATIOS) / (2 * _RATIOS))
COSINES = np.cos(2 * np.pi * (np.arange(2**V_BITS) + 0.5) / 2**V_BITS)


@inlined
def t_variate(bits: int, freedom: float) -> float:
    u = (((bits >> 32) & HALF) + 0.5) / 2**32
    v = ((bits & HALF) + 0.5) / 2**32
    return sqrt(freedom * expm1(-2.0 * log(u) / freedom)) * cos(2.0 * pi * v)


@inlined
def _row_of(bits: int) -> np.uint64:
    u = np.float64(((bits >> 32) & HALF) + 0.5).view(np.int64)
    return np.uint64((u >> (52 - U_BITS)) - FIRST_BIN)


@inlined
def rough_normal(bits: int) -> float:
    """The variate at unlimited degrees of freedom, from the middles of its bins."""
    return float(RADII[_row_of(bits), 0] * COSINES[np.uint64((bits & HALF) >> (32 - V_BITS))])


@inlined
def t_bounds(bits: int, freedom: float) -> tuple[float, float]:
    """Two numbers that t_variate(bits, freedom) lies between, by no transcendental function."""
    row, middle = _row_of(bits), rough_normal(bits)
    stretch = STRETCHES[np.uint64(np.int64(RADII[row, 2] / freedom))]
    return stretch * (middle - RADII[row, 1]), stretch * (middle + RADII[row, 1])


@inlined
def t_ceiling(bits: int, freedom: float) -> float:
    """A cruder upper bound, with no table, so that the processor works out several at once.

    A float's bits are a lower bound on its logarithm, cos(2 pi x) <= 1 - 16 x^2 within a quarter
    turn, and exp(x) - 1 <= x / (1 - x / 2) for 0 <= x < 2.
    """
    u = np.float64(((bits >> 32) & HALF) + 0.5).view(np.int64)
    depth = (1023 + 32 + 1e-9 - u * 2.0**-52) * log(2.0)
    turn = (((bits + 2**31) & HALF) - 2**31 + 0.5) * 2.0**-32
    cosine, room = 1.0 + 1e-9 - 16.0 * turn * turn, freedom - depth
    radius = sqrt(2.0 * depth * freedom / (room if room > 1e-30 else 1e-30))
    return radius * (cosine if cosine > 0.0 else 0.0)
