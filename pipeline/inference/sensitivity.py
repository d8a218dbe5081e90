"""How strong a hidden cause would have to be, to undo a gap between arms."""

import numpy as np


def e_value(ratio: float) -> float:
    """By what ratio a hidden cause must go with both an arm and the reward, to explain a risk
    ratio away (VanderWeele and Ding, "Sensitivity analysis in observational research", 2017).
    """
    return float(ratio + np.sqrt(ratio * (ratio - 1))) if ratio > 1 else 1.0


def risk_ratio(gap: float, deviation: float) -> float:
    """For a reward that is no rate, by their approximation from the standardised gap."""
    return float(np.exp(0.91 * min(gap / deviation, 20.0))) if deviation else 1.0
