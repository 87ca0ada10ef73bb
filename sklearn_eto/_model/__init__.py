"""`SlowDynamics`: the choices that lead from a record to the whole answer."""
