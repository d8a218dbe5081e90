"""From the prepared tables to the two pools: the split, the model, and its scores."""
