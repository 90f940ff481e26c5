"""Tuning MiP-CRIM alone, in the spaces `full` and `paper`: a trial runs one batch of Algorithm 1."""
