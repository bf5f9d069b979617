"""Print a table of timings: python benchmarks/run.py SUITE [WORD], where WORD picks workloads by name."""

import argparse
import importlib

from timing import print_races

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suite", choices=["baselines"])
parser.add_argument("word", nargs="?", default="")
arguments = parser.parse_args()
races = importlib.import_module(arguments.suite).races()
print_races([race for race in races if arguments.word.lower() in race.name.lower()])
