"""The estimators of operators: their parameters, and the wiring of the earlier stages."""
