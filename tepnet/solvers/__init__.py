"""The equilibrium solvers behind `solve`, and the complementarity formulations."""
