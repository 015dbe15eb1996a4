"""The problem and its answer as arrays: arcs, curves, demand, modes and the result."""
