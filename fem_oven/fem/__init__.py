"""Finite elements: shapes, the mesh, quadrature, regions, and the bridge to scikit-fem."""
