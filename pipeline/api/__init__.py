"""The functions that Python programs call, and what they return."""
