"""One distribution fitted to test specimens, alone or against the stress: `ugf.fit_distribution`.

Each family has a parameter *m*, its location or its scale, and may have a *spread* (`families`). Both may
follow a trend in the stress (`trends`). Start at `fitting`. `regression` maximises the likelihood, and
`fitted` is the result. `pivots` draws parameters, from which `bounds` finds confidence bounds.
"""
