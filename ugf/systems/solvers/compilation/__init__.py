"""From the tree of a system to decision diagrams. Start at `modules.py`."""
