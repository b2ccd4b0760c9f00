"""Steps toward the optimum where people may be fractions."""
