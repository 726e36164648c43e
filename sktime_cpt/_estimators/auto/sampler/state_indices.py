"""Where the sampler keeps each part of a state, in the arrays that kernels share."""

# The shapes of the mean: levels, levels about one slope, and a line for each segment.
FLAT, SLOPED, LINES = range(3)
KINDS = ("level", "slope", "both")
OF_LEVEL, OF_SLOPE, OF_BOTH = range(3)

# What all segments share is one vector of parameters. Its angles are the arcsines of
# the partial autocorrelations. A slope or an angle of exactly zero is left out of the
# model, and stays zero.
SHAPE, LOG_SIGMA, LOG_SIZE, LIKENESS, COMMON_SLOPE, ANGLES = range(6)

# A segment is one row. It is on its own line from START to STOP. The change before it
# leaves the old line at FIRST, which for a step is START too.
FIRST, START, SHIFT, KIND, HEIGHT, STOP = range(6)  # HEIGHT is what a plot would show
RECORDED = STOP  # the columns that a draw keeps
OWN = 6  # its five `Normal` sums, as if the noise began with it
BODY = 11  # and those of its rows whose whole past lies inside it
SLOPE, RESIDUAL, VOLUME = 16, 17, 18  # from `fit_line`
LINK = 19  # the log density of its values and its change, given the segment before
WEIGHT = 20  # the logarithm of all that it multiplies the posterior by
WIDTH = 21

# The first columns of the table of running sums.
VALUE, TIME = range(2)
