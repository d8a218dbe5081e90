"""What every room may use: pools, findings, errors, hashes, seeds and the compiler."""
