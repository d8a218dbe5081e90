"""The built-in data sets. Each has `fetch`, for the raw files, and `prepare`, for the tables."""
