"""What a log says. It simulates nothing, warns of nothing and words nothing."""
