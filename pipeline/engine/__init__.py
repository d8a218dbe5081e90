"""Replaying policies on pools of rows. Knows no data set by name."""
