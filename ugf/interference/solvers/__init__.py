"""The solvers for one part. Start at `dispatch.py`."""
