"""Number partitioning, an engine of its own: it differences exact integers, and runs no dynamics."""
