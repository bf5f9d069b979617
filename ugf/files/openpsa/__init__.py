"""Fault trees in the Open-PSA Model Exchange Format. `tree.py` puts the steps together."""
