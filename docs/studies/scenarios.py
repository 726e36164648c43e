"""Random series of many sorts, so that there is no one scenario to tune a prior to.

The length, the correlation, the places and the sizes are all drawn. A size is drawn as
a z score: what a test would see that knew the place and the noise.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


class Draw:
    """One series' noise, and the shapes that can be added to it."""

    def __init__(self, rng, shortest, phi=None):
        self.rng = rng
        self.n = n = round(self.between(shortest, 1_500))
        if phi is None:  # short series say too little of strong correlation
            phi = rng.uniform(-0.3, 0.8) * (rng.random() < 0.7) * min(n / 150, 1)
        self.rows, self.level_gain = np.arange(n), 1 - min(phi, 0.99)
        self.noise = lfilter([1], [1, -phi], rng.normal(size=n + 200))[-n:]
        self.place = int(rng.integers(n // 5, 4 * n // 5))

    def between(self, low, high):
        return low * (high / low) ** self.rng.random()

    def signed(self, low, high):
        return self.between(low, high) * self.rng.choice([-1, 1])

    def scaled(self, shape, low, high):
        """Return the shape at a z score in that range, against a constant mean."""
        length = np.linalg.norm(shape - shape.mean())
        return shape * self.signed(low, high) / (length * self.level_gain)

    def ramp(self, duration):
        ends = self.place - 0.5 + np.array([-0.5, 0.5]) * duration
        return np.interp(self.rows, ends, [0, 1])


def no_change(rng):
    return Draw(rng, 40).noise, []


def one_shift(rng):
    draw = Draw(rng, 40)
    return draw.noise + draw.scaled(draw.ramp(1), 4.5, 12), [draw.place]


def several_shifts(rng):
    draw, count = Draw(rng, 80), int(rng.integers(2, 9))
    least = max(draw.n // 25, 8)
    spare = rng.multinomial(
        draw.n - least * (count + 1), rng.dirichlet([1] * (count + 1))
    )
    error = np.sqrt(2 * (count + 1) / draw.n) / draw.level_gain  # between even segments
    levels = np.cumsum([draw.signed(4.5, 15) * error for _ in spare])
    lengths = spare + least
    return draw.noise + levels.repeat(lengths), np.cumsum(lengths)[:-1].tolist()


def slight_trend(rng):
    draw = Draw(rng, 40)
    return draw.noise + draw.scaled(draw.rows, 3, 10), []


def plain_trend(rng):
    draw = Draw(rng, 40)
    return draw.noise + draw.scaled(draw.rows, 10, 1_000), []


def trend_and_shift(rng):
    draw = Draw(rng, 80)
    mean = draw.scaled(draw.rows, 10, 100) + draw.scaled(draw.ramp(1), 9, 24)
    return draw.noise + mean, [draw.place]


def bend(rng):
    draw = Draw(rng, 80)
    hinge = (draw.rows - draw.place).clip(0)
    return draw.noise + draw.scaled(hinge, 25, 10_000), [draw.place]


def gradual_shift(rng):
    draw = Draw(rng, 100)
    ramp = draw.ramp(draw.between(3, draw.n / 12))
    return draw.noise + draw.scaled(ramp, 15, 100), [draw.place]


def random_walk(rng):
    return Draw(rng, 60, 1.0).noise, []


def shift_in_a_walk(rng):
    draw = Draw(rng, 100, 1.0)
    duration = draw.between(3, 10) if rng.random() < 0.5 else 1
    mean = draw.ramp(duration) * draw.signed(8, 20) * duration**0.5
    return draw.noise + mean, [draw.place]


SORTS = [
    no_change,
    one_shift,
    several_shifts,
    slight_trend,
    plain_trend,
    trend_and_shift,
    bend,
    gradual_shift,
    random_walk,
    shift_in_a_walk,
]


def as_a_record(rng, values):
    """Return the values as daily data, with a weekly season, gaps and spikes."""
    size = len(values)
    values = values + np.resize(rng.normal(0, 3, 7), size)
    values[rng.integers(3, size - 3, 1 + size // 200)] += rng.choice([-50, 50])
    values[rng.random(size) < 0.03] = np.nan
    return pd.Series(values, pd.date_range("2016", periods=size))


def network(rng, n_stations, n_breaks, n_months=720):
    """Return monthly temperatures, and the breaks in them as a table of steps."""
    shape, months = (n_stations, n_months), np.arange(n_months)
    regional = rng.normal(size=(3, n_months))  # the weather tilts across the region
    weather = 1.5 * regional[0] + rng.uniform(-0.4, 0.4, (n_stations, 2)) @ regional[1:]
    seasons = rng.uniform(6, 9, (n_stations, 1)) * np.cos(months * np.pi / 6)
    local = lfilter([0.3], [1, -0.3], rng.normal(size=shape))
    breaks = rng.normal(0, 0.8, shape) * (rng.random(shape) < n_breaks / n_months)
    steps = breaks.cumsum(axis=1)
    values = weather + months / 1_000 + seasons + local + steps
    values[rng.random(shape) < 0.03] = np.nan
    index = pd.period_range("1961-01", periods=n_months, freq="M")
    return pd.DataFrame(values.T, index), pd.DataFrame(steps.T, index)


def mistakes(found, truth, size):
    """Count the missed and the extra changes. A match lies within N / 12."""
    extra = list(found)
    for position in truth:
        nearest = min(extra, key=lambda row: abs(row - position), default=-size)
        if abs(nearest - position) <= max(size // 12, 4):
            extra.remove(nearest)
    return len(extra) + len(truth) - (len(found) - len(extra))
