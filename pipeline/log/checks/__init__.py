"""Warnings about a log's rows: each a small function, with a code and a severity."""
