"""Decision diagrams, for structures with any amount of sharing, and the minimal cut sets read from them.

`building` turns a `circuit` into a `diagram` for each module. It calls `rewriting`, `modularisation`,
`variable_orders` and `construction`, in that order. `layered` builds diagrams whose gates have many states.
`probability` evaluates a diagram, and `tables` makes that a step of the expression engine.
`minimal_sets` finds the cut sets, and `most_probable` ranks them.

`conjunction`, `weights`, `passes` and `cut_set_kernels` are inner loops, which Numba can compile.
"""
