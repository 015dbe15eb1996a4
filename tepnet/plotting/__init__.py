"""Figures and the web map."""
