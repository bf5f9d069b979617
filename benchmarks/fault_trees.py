"""Times the Open-PSA fault trees of a folder beside SCRAM and relibmss, and checks that they agree.

    python benchmarks/fault_trees.py FOLDER [--only NAME ...] [--patience SECONDS] [--alone]

Times are processor seconds. Ours run from the file to the number, in one warm process. SCRAM's are those of
its whole process. relibmss is given the circuit ready made, and orders the events depth first.
"""

import argparse
import gc
import math
import multiprocessing
import resource
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import ugf
from ugf.expressions.tree import walk
from ugf.numerics import compiled
from ugf.systems.nodes.logic import Logic

COLUMNS = {
    "ugf": "ugf",
    "scram": "SCRAM",
    "relibmss": "relibmss",
    "importance": "importances",
    "one": "1 level",
    "hundred": "100 levels",
    "counting": "cut sets",
    "again": "again",
    "importance again": "importances again",
    "hundred again": "100 levels again",
}
"""A time "again" is that of a second call on one system, which keeps its diagram."""
PEER_BYTES = 4 * 2**30


def timed(job):
    gc.collect()
    start = time.process_time()
    return job(), time.process_time() - start


def logic_of(path):
    return next(node for node in walk([ugf.fault_tree(path)]) if isinstance(node, Logic))


def shaken(path, names, levels):
    """The tree with these events as fragilities under one load."""
    load = ugf.Variable("load", ugf.UGF(np.linspace(1, 0.1, levels), np.full(levels, 1 / levels)))
    strength = ugf.dist.lognormal(mean=2, sd=0.8)
    parts = [ugf.Component(name, stress=load, strength=strength) for name in names]
    return ugf.fault_tree(path, components=parts)


def ours(path):
    """The probability, the number of minimal cut sets, and the times."""
    tree, reading = timed(lambda: ugf.fault_tree(path))
    result, solving = timed(tree.evaluate)
    times = {"ugf": reading + solving, "again": timed(tree.evaluate)[1]}
    ranking, times["importance again"] = timed(tree.importance)
    times["importance"] = timed(lambda: ugf.fault_tree(path).importance())[1]
    try:
        count, times["counting"] = timed(lambda: tree.cut_sets().count)
    except ugf.LimitError:
        count = None
    names = sorted(ranking)[::10]
    times["one"] = timed(lambda: shaken(path, names, 1).evaluate())[1]
    tree, reading = timed(lambda: shaken(path, names, 100))
    times["hundred"], times["hundred again"] = reading + timed(tree.evaluate)[1], timed(tree.evaluate)[1]
    return result.failure, count, times


def limit_memory():
    resource.setrlimit(resource.RLIMIT_AS, (PEER_BYTES, PEER_BYTES))


def scram(path, patience):
    """SCRAM's probability and time, or None."""
    if not shutil.which("scram"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.xml")
        command = ["scram", "--bdd", "--probability", "true", "-l", "1", "-o", report, path]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        try:
            subprocess.run(
                command, check=True, capture_output=True, timeout=patience, preexec_fn=limit_memory
            )
        except subprocess.SubprocessError:
            return None
        spent = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        return float(ElementTree.parse(report).find(".//sum-of-products").get("probability")), spent


def relibmss_job(circuit, chances, pipe):
    import relibmss

    limit_memory()
    diagram, nodes = relibmss.BDD(), {}

    def edge(literal):
        node = literal >> 1
        if node not in nodes and node <= circuit.events:
            nodes[node] = diagram.defvar(str(node))
        elif node not in nodes:
            least, inputs = circuit.gates[node - circuit.events - 1]
            own = [edge(each) for each in inputs]
            join = {1: diagram.Or, len(own): diagram.And}.get(least)
            nodes[node] = join(own) if join else diagram.kofn(least, own)
        return diagram.Not(nodes[node]) if literal & 1 else nodes[node]

    named = {str(node): chance for node, chance in enumerate(chances, start=1)}
    pipe.send(timed(lambda: edge(circuit.top).prob(named, [True])))


def relibmss_answer(path, patience):
    """The probability and time of relibmss, or None. It runs apart, so that it can be stopped."""
    logic = logic_of(path)
    chances = [event.evaluate().failure for event in logic._arguments]
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(
        target=relibmss_job, args=(logic.circuit, chances, sender)
    )
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(patience) else None
    except EOFError:
        return None
    finally:
        process.kill()
        process.join()


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these trees only")
    parser.add_argument("--patience", type=float, default=20, help="seconds that a peer gets for a tree")
    parser.add_argument("--alone", action="store_true", help="leave out the peers")
    given = parser.parse_args()
    paths = [path for path in sorted(given.folder.glob("*.xml")) if not given.only or path.stem in given.only]
    if not paths:
        parser.error(f"{given.folder} has no such .xml file")
    compiled._STEPS_TO_LOAD = 0
    ours(paths[0])  # loads the kernels

    row("tree", "probability", "minimal cut sets", *COLUMNS.values())
    row(*["---"] * (len(COLUMNS) + 3))
    solved = []
    for path in paths:
        try:
            failure, count, times = ours(path)
        except ugf.LimitError:
            failure, count, times = None, None, {}
        for name, peer in [] if given.alone else [("scram", scram), ("relibmss", relibmss_answer)]:
            if answer := peer(path, given.patience):
                times[name] = answer[1]
                if failure is not None and not math.isclose(answer[0], failure, rel_tol=1e-5):
                    raise SystemExit(f"{path.stem}: {name} gives {answer[0]}, and ugf {failure}")
        cells = [f"{times[key]:.3f}" if key in times else "–" for key in COLUMNS]
        counted = "–" if count is None else f"{count:,}"
        row(path.stem, "refused" if failure is None else f"{failure:.9g}", counted, *cells)
        solved.append(times)

    print()
    pairs = [("ugf", "scram"), ("ugf", "relibmss"), ("hundred", "one"), ("importance", "ugf")]
    for top, bottom in [*pairs, ("hundred again", "again"), ("importance again", "again")]:
        if both := np.array(
            [(own[top], own[bottom]) for own in solved if top in own and bottom in own]
        ).T.tolist():
            above, below = map(sum, both)
            print(
                f"{COLUMNS[top]} / {COLUMNS[bottom]}, {len(both[0])} trees: {above:.2f} s / {below:.2f} s = "
                f"{above / below:.2f}, and at worst {max(np.divide(*both)):.2f}"
            )
    print(f"Peak memory of this process: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
