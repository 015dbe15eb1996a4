"""Finding all of each pair's least-cost routes, however many tie."""
