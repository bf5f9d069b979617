"""Minimal cut sets, and the importance measure that needs them. Start at `results.py`."""
