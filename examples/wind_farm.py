"""Pair each hour's wind with its demand, and see what ignoring the pairing costs. Synthetic numbers."""

import tomllib
from pathlib import Path

import ugf

MODELS = Path(__file__).parent.parent / "models"
model = tomllib.loads((MODELS / "wind_farm.toml").read_text("utf-8"))
hours = {"file": str(MODELS / "wind_farm_hours.csv")}
model["variables"]["wind"] |= hours
model["system"]["importance"] = False

for label, paired in [("Paired by the hour", True), ("As if independent", False)]:
    model["system"]["demand"] |= hours | {"paired": paired}
    report = ugf.run(model).to_dict()
    print(f"{label + ':':<20}{report['loss_of_load']:.2f} hours short, {report['unserved']:.2f} MWh unserved")
