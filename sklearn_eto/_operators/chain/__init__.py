"""The Markov chain on the states: its algorithm, its fitting, and what is kept of it."""
