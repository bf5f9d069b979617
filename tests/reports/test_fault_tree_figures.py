"""A fault tree is drawn as the block diagram of its gates."""

from pathlib import Path

from matplotlib.figure import Figure

import ugf
from ugf.reports.plots.systems import system_figures


def test_the_gates_are_blocks_and_there_is_no_figure_of_the_performance():
    tree = ugf.fault_tree(Path(__file__).parents[2] / "models" / "plant.xml")
    figures = system_figures(tree, None, tree.importance(time=24))
    assert [figure.name for figure in figures] == ["structure", "importance", "reliability", "hazard"]
    ax = Figure().subplots()
    figures[0].draw(ax)
    labels = {text.get_text().partition("\n")[0] for text in ax.texts}
    assert labels >= {"tank", "1 out of 2", "sensor-1", "2 out of 3", "valve-c", "group of 4"}
