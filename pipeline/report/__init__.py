"""A summary's shape and its verdict, and the blocks, plots and renderers that show them."""
