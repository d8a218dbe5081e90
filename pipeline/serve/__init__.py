"""After the decision: the live `Bandit` and `Race`, the next period's shares, and the audit."""
