"""Flows that spread over routes by entropy: logit equilibrium, and the most likely flows."""
