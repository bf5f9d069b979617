"""The solvers for a system. Start at `dispatch.py`."""
