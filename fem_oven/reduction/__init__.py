"""Building a reduced model, for `realtime` to run: training cycles, modes and projected terms."""
