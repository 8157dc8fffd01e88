"""The same model as a CalculiX deck, and its results read back, for cross-checks."""
