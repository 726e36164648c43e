"""The average over segmentations: one judge of levels, ramps, lines and noise."""
