"""Find where a pumping station loses its hours, and what two upgrades would win back. Synthetic numbers."""

import tomllib
from pathlib import Path

import ugf

HOURS = 8760
model = tomllib.loads((Path(__file__).parent.parent / "models/pumping_station.toml").read_text("utf-8"))


def hours_short(**changes):
    parts = {name: keys | changes.get(name, {}) for name, keys in model["components"].items()}
    return HOURS * ugf.load(model | {"components": parts}).evaluate().failure


print(f"As built, the inflow exceeds what the station can pass for {hours_short():.2f} hours a year.")
print("Hours a year won if one part never failed:")
rows = ugf.load(model).importance()
for name in sorted(rows, key=lambda name: -rows[name].improvement):
    print(f"  {name:<12} {HOURS * rows[name].improvement:.2f}")

print(f"With a fourth pump:                   {hours_short(pump={'count': 4}):.2f} hours a year")
print(f"With a switchboard repaired in 2 h:   {hours_short(switchboard={'mttr': 2}):.2f} hours a year")
