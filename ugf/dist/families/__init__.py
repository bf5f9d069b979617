"""One file for each family, in one order: formula, parameters, evaluation, moments."""
