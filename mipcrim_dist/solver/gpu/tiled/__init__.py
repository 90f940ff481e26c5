"""The Triton kernel, for any couplings: a program updates one tile of spins at a time, in global memory."""
