"""One file for each family: formula, parameters, evaluation, measures of dependence."""
