"""A part in service: under repeated loads, with a strength that degrades, or both.

A part keeps its rank in the strength distribution. So the *severity* of a load is the chance that this one
load fails the part, as a normal score, and the part has failed once a severity has reached its own score.

Start at `part`. `arrivals` says how many loads come, and `exposure` what one of them does. `wear` adds
degradation. `peak`, `worst_states` and `two_parts` serve components that share one sequence of loads.
"""
