"""How a CAD file is meshed: sizes from its shapes and its case, sweeps, layers, and a check."""
