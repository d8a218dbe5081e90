"""Signs that a replay would mislead."""
