"""From synthetic test specimens to a stress/strength table, basis values and a system's confidence bound."""

import csv
from pathlib import Path

import ugf
from ugf import UGF, Component, Variable, k_out_of_n

with (Path(__file__).parent.parent / "models/bolt_specimens.csv").open(encoding="utf-8") as file:
    rows = list(csv.DictReader(line for line in file if not line.startswith("#")))

fit = ugf.fit_distribution(
    [float(row["Strength (MPa)"]) for row in rows],
    stress=[float(row["Stress (MPa)"]) for row in rows],
    censored=[row["Outcome"] == "run-out" for row in rows],
    family="normal",
    trend="linear",
)
print(fit)

table = fit.table(bins=6, sigmas=3, decimals=2)
for level, basis in zip(table.levels, fit.basis(stress=table.levels, rng=1), strict=True):
    row = table.given(level)
    print(f"\nAt {level:g} MPa the B-basis is {basis:.1f} MPa.")
    print("Strength   ", *(f"{value:6.1f}" for value in row.values))
    print("Probability", *(f"{mass:6.2f}" for mass in row.probabilities))

load = Variable("load", UGF({80: 0.2, 90: 0.6, 100: 0.2}))


def flange(strength):
    """Three of four bolts must hold. They carry the same load."""
    return k_out_of_n(3, *Component("bolt", stress=load, strength=strength).copies(4)).evaluate()


bound = fit.interval(flange, side="lower", rng=1)
print(f"\nThe flange has a reliability of {flange(fit.distribution).reliability:.4f}.")
print(f"With 95 % confidence, it is at least {bound.low:.4f}.")
