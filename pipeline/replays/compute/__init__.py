"""Spreading repeats over threads and clusters, and resuming them."""
