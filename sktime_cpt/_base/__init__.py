"""Array types, compiling, parameter checks and the distance."""
