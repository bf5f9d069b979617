"""Print a table of timings: python benchmarks/run.py SUITE [WORD], where WORD picks workloads by name."""

import argparse

from growth import print_growth
from timing import print_races

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["peers", "baselines", "growth"])
    parser.add_argument("word", nargs="?", default="", type=str.lower)
    arguments = parser.parse_args()
    if arguments.suite == "growth":
        print_growth(arguments.word)
    else:
        print_races(arguments.suite, arguments.word)
