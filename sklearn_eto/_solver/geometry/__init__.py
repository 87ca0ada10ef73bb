"""The space of the states: the preprocessor, the cost, the rules for epsilon, and cells."""
