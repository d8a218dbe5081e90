"""An arm for each unit, picked after a look at its scores."""
