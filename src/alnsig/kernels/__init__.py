"""How any kernel is compiled, cached and loaded; vectors; random numbers."""
