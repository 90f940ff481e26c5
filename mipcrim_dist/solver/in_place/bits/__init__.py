"""The in-place update on a GPU, for sparse couplings that are small whole multiples of one unit.

A coupling of k units is k votes, as in `votes.py`, and 32 replicas are the bits of a word. `layout.py`
arranges the votes, `kernel.cu` counts them, and `backend.py` launches it.
"""
