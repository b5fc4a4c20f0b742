"""Scores of forecasts, and tests of the differences between them."""
