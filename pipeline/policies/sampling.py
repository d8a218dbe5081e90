"""Student's t variates for Thompson sampling, and a cheap test that one will be too small.

Bailey's polar form: with U and V uniform, sqrt(d (U^(-2/d) - 1)) cos(2 pi V) follows t with d
degrees of freedom. U is the high half of 64 random bits, and V the low half.
"""

from math import cos, expm1, log, pi, sqrt

import numpy as np

from pipeline.core.jit import inlined

HALF = 2**32 - 1

# Upper limits of -ln U and of max(cos(2 pi V), 0)^2 on each 256th of their ranges, padded
# against rounding.
_EDGES = np.linspace(0, 1, 257)
_COSINES = np.cos(2 * np.pi * _EDGES).clip(0)
LOG_LIMITS = -np.log(_EDGES[:-1].clip(0.5 / 2**32)) * (1 + 1e-6)
COSINE_LIMITS = np.maximum(_COSINES[:-1], _COSINES[1:]) ** 2 + 1e-6


@inlined
def t_variate(bits: int, freedom: float) -> float:
    u = (((bits >> 32) & HALF) + 0.5) / 2**32
    v = ((bits & HALF) + 0.5) / 2**32
    return sqrt(freedom * expm1(-2.0 * log(u) / freedom)) * cos(2.0 * pi * v)


@inlined
def surely_below(bits: int, freedom: float, width: float, margin: float) -> bool:
    """True only if width * t_variate(bits, freedom) < margin. Calls no transcendental function.

    It rests on exp(x) - 1 <= x / (1 - x / 2) for 0 <= x < 2.
    """
    depth: float = LOG_LIMITS[(bits >> 56) & 255]
    reach: float = 2.0 * depth * freedom * COSINE_LIMITS[(bits >> 24) & 255] * width * width
    return (margin > 0.0) & (reach < margin * margin * (freedom - depth))
