"""Empirical Bayes, for one log and for an archive. It takes out the winner's curse."""
