"""The mathematics: moments, estimators, quantiles, policies and theory. No I/O."""
