"""A part in service: under repeated loads, with a strength that degrades, or both.

A part keeps its rank in the strength distribution. So the *severity* of a load is the chance that this one
load fails the part, as a normal score, and the part has failed once a severity has reached its own score.
"""
