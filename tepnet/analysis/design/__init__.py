"""Asking what should be: derivatives of an equilibrium, the best tolls, and trips from counts."""
