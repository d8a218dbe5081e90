"""Which policy to run, in plain words. Every claim rests on the interval that covers the log."""
