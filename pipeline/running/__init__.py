"""After the decision: the next period's shares, and the audit of what was earned."""
