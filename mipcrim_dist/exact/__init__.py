"""Exact solvers from outside: HiGHS, and CP-SAT if it is installed. Each runs in a process of its own."""
