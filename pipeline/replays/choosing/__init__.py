"""Buying labels until the best arm can be named."""
