"""Studies, sweeps and measures that build on solved results."""
