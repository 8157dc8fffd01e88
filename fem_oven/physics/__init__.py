"""The terms of the heat equation, one a file."""
