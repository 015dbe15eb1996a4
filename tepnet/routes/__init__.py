"""Route sets, their generators, and the search for least-cost routes."""
