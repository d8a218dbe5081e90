"""Warnings that only the pools, a replay or an audit can raise."""
