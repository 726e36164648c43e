"""The terms of the mean that all segments share: a trend, seasons and regressors."""

from typing import NamedTuple

import numpy as np

from sktime_cpt._utils.arrays import Floats, Ints


class Term(NamedTuple):
    """Columns of the design, stored once for each phase: row t is table[phases[t]].

    A season without a table has a free mean at each phase, and those sum to zero.
    Regressors have no phases, and a row of the table for each value.
    """

    phases: Ints | None  # with none unused
    table: Floats | None  # [phase, coefficient], with mean squares near one half
    n_phases: int

    @classmethod
    def of_columns(cls, columns: Floats) -> "Term":
        """Return the term with a row for each value."""
        return cls(None, columns, len(columns))

    @property
    def width(self) -> int:
        """The number of coefficients."""
        return self.n_phases if self.table is None else self.table.shape[1]

    @property
    def n_free(self) -> int:
        """The number of coefficients that the others do not determine."""
        return self.width - (self.table is None)

    def by_phase(self, coefficients: Floats) -> Floats:
        """Return the term's mean at each phase."""
        if self.table is None:
            return coefficients - float(coefficients.mean())
        return self.table @ coefficients

    def mean(self, coefficients: Floats) -> Floats:
        """Return the term's mean at each value."""
        means = self.by_phase(coefficients)
        return means if self.phases is None else means[self.phases]

    def project(self, values: Floats) -> Floats:
        """Return the product of each column with `values`."""
        sums: np.ndarray = values
        if self.phases is not None:
            sums = np.bincount(self.phases, values, self.n_phases)
        return sums - sums.mean() if self.table is None else sums @ self.table

    def columns(self) -> Floats:
        """Return the columns in full, which for a long season takes much memory."""
        table = np.eye(self.n_phases) if self.table is None else self.table
        return table if self.phases is None else table[self.phases]


class Design(NamedTuple):
    """A trend and a list of terms. The search refits the trend, and holds the terms."""

    times: Floats | None = None  # centred, with a spread of about 1
    terms: tuple[Term, ...] = ()

    @property
    def n_free(self) -> int:
        """The number of free parameters."""
        return (self.times is not None) + sum(term.n_free for term in self.terms)

    def with_trend(self) -> list[Term]:
        """Return the terms, after the trend if there is one."""
        trend = [] if self.times is None else [Term.of_columns(self.times[:, None])]
        return [*trend, *self.terms]

    def split(self, coefficients: Floats) -> list[tuple[Term, Floats]]:
        """Pair each term with its own of the terms' coefficients."""
        pairs, first = [], 0
        for term in self.terms:
            pairs.append((term, coefficients[first : first + term.width]))
            first += term.width
        return pairs

    def shared(self, slope: float, coefficients: Floats) -> Floats:
        """Return the trend plus the terms. The design must have one of them."""
        parts = [term.mean(own) for term, own in self.split(coefficients)]
        if self.times is not None and (slope or not parts):
            parts.append(slope * self.times)
        return sum(parts[1:], parts[0])
