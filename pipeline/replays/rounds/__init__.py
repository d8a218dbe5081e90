"""An arm for each unit or batch, as in the paper."""
