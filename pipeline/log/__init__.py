"""From a user's table to observations, and the doubts about it."""
