"""What the GPU back ends share. The host writes a script for each run, and a kernel follows it.

`backend.py` and `replicas.py` hold a run, `launches.py` joins runs into launches, and `device.py` has the
streams. `tiled/` is the Triton kernel, to which a dynamics adds only the update of one tile of spins.
"""
