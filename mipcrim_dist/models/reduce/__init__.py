"""Exact reductions: a smaller problem with the same best answer, or a proof that an answer is the best."""
