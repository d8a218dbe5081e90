"""From the two pools to summary.json, the curves and the per-repeat results."""
