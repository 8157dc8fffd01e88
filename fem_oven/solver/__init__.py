"""`solve`: building the model, time stepping, nonlinear iteration and linear algebra."""
