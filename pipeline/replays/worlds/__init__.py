"""The world that is played for a log, its resamples, and the rows that a repeat draws."""
