"""What a log says whose shares followed its own rewards."""
