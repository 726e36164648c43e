"""Array types, compiling, parameter checks, measures and parallel runs."""
