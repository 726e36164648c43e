"""Input, ARMA maths, limit laws, penalties and the distance."""
