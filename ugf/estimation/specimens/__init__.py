"""One distribution fitted to test specimens, alone or against the stress: `ugf.fit_distribution`."""
