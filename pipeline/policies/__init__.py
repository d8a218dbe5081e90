"""The policies' mathematics: moments, estimators, indices, shares and stopping. No I/O."""
