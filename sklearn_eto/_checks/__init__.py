"""Reasons to distrust a fit. Each check returns a list of warnings, empty when all is well."""
