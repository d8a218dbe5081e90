"""One module a source. Each has `fetch`, for the raw files, and `prepare`, for the tables."""
