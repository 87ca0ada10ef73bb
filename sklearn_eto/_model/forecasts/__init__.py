"""Forecasts of the rows."""
