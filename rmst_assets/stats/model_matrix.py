"""A design matrix that is never built whole, and the three products that regressions need of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rmst_assets.stats.arrays import finite

_CHUNK_ROWS = 8192
# A term with more columns is summed by level, at a cost that does not grow with its width.
_WIDEST_DENSE_TERM = 12
# A column is aliased when earlier ones leave less than this share of its sum of squares.
_ALIASED_BELOW = 1e-11


@dataclass(frozen=True)
class Term:
    """`width` columns with at most one entry per subject.

    The entry is `values` (1 where that is None), in column `codes` (the only one where that is None).
    A code of -1 marks the reference level, which has no column.
    """

    values: np.ndarray | None = None
    codes: np.ndarray | None = None
    width: int = 1

    def take(self, rows: np.ndarray | slice) -> "Term":
        values, codes = (None if part is None else part[rows] for part in (self.values, self.codes))
        return Term(values, codes, self.width)

    def times(self, other: "Term") -> "Term":
        """The interaction: every column of this term by every column of `other`, the latter fastest."""
        values = other.values if self.values is None else self.values
        if self.values is not None and other.values is not None:
            values = self.values * other.values
        codes = other.codes if self.codes is None else self.codes
        if self.codes is not None and other.codes is not None:
            codes = np.where((self.codes < 0) | (other.codes < 0), -1, self.codes * other.width + other.codes)
        return Term(values, codes, self.width * other.width)


class ModelMatrix:
    """An intercept, then each term's columns. Numeric columns are centred at `centres`, or at their means."""

    def __init__(self, terms: Sequence[Term], size: int, centres: np.ndarray | None = None) -> None:
        self.terms, self.size = tuple(terms), size
        starts = np.cumsum([1, *(term.width for term in terms)])
        self.width = int(starts[-1])
        self.centres = np.zeros(self.width)
        self._narrow: list[Term] = []
        self._wide: list[tuple[slice, Term]] = []
        dense = [0]
        for start, term in zip(starts, terms, strict=False):
            if any(part is not None and part.shape != (size,) for part in (term.values, term.codes)):
                raise ValueError(f"every term must have length {size}")
            if term.codes is None and term.values is not None:
                self.centres[start] = term.values.mean() if centres is None else centres[start]
            if term.width > _WIDEST_DENSE_TERM:
                self._wide.append((slice(start, start + term.width), term))
            else:
                self._narrow.append(term)
                dense.extend(range(start, start + term.width))
        self._dense = np.array(dense)
        self._only_block = self._block(slice(0, size)) if size <= _CHUNK_ROWS else None

    @classmethod
    def of(cls, matrix: ArrayLike) -> Self:
        """The design of a numeric matrix of shape (subjects, covariates)."""
        array = np.asarray(matrix)
        if array.ndim != 2:
            raise ValueError("covariates must have shape (subjects, covariates)")
        return cls([Term(finite(column, "covariates")) for column in array.T], len(array))

    def take(self, rows: np.ndarray | slice) -> "ModelMatrix":
        """The design of the subjects at the positions `rows`."""
        size = len(range(self.size)[rows]) if isinstance(rows, slice) else len(rows)
        return ModelMatrix([term.take(rows) for term in self.terms], size)

    def dot(self, coefficients: np.ndarray) -> np.ndarray:
        """Xβ. Equal rows give equal bits, which BLAS does not promise and tied scores rely on."""
        result = np.zeros(self.size)
        for rows, block in self._blocks():
            part = result[rows]
            for column, coefficient in zip(block, coefficients[self._dense], strict=True):
                part += coefficient * column
            for columns, codes, values in self._levels(rows):
                part += np.append(0.0, coefficients[columns])[codes] * values
        return result

    def sums(self, weights: np.ndarray) -> np.ndarray:
        """X'w."""
        result = np.zeros(self.width)
        for rows, block in self._blocks():
            result[self._dense] += np.einsum("jk,k->j", block, weights[rows])
            for columns, codes, values in self._levels(rows):
                result[columns] += _by_level(codes, weights[rows] * values, columns)
        return result

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """X'WX, for weights of 0 or more."""
        dense = np.zeros((len(self._dense), len(self._dense)))
        result = np.zeros((self.width, self.width))
        for rows, block in self._blocks():
            rooted = block * np.sqrt(weights[rows])
            dense += rooted @ rooted.T
            levels = list(self._levels(rows))
            for index, (columns, codes, values) in enumerate(levels):
                weighted = weights[rows] * values
                # The transpose is added at the end, so the diagonal goes in at half.
                diagonal = np.arange(columns.start, columns.stop)
                result[diagonal, diagonal] += _by_level(codes, weighted * values, columns) / 2
                for position, column in zip(self._dense, block, strict=True):
                    result[position, columns] += _by_level(codes, weighted * column, columns)
                for others, other_codes, other_values in levels[:index]:
                    both = (codes > 0) & (other_codes > 0)
                    cells = (others.start + other_codes[both] - 1) * self.width + codes[both]
                    np.add.at(result.ravel(), cells + columns.start - 1, (weighted * other_values)[both])
        result = result + result.T
        result[np.ix_(self._dense, self._dense)] = dense
        return result

    def quadratic(self, matrix: np.ndarray) -> np.ndarray:
        """Each subject's x'Mx, for a symmetric M."""
        result, dense = np.zeros(self.size), matrix[np.ix_(self._dense, self._dense)]
        for rows, block in self._blocks():
            part, earlier = result[rows], list[tuple[np.ndarray, np.ndarray]]()
            part += np.einsum("jk,jk->k", dense @ block, block)
            for columns, codes, values in self._levels(rows):
                # The reference level has no column, so it borrows one with an entry of 0.
                at, entries = columns.start + codes - 1, values * (codes > 0)
                across = np.einsum("jk,jk->k", matrix[np.ix_(self._dense, at)], block)
                for other_at, other_entries in earlier:
                    across += matrix[at, other_at] * other_entries
                part += entries * (2 * across + entries * matrix[at, at])
                earlier.append((at, entries))
        return result

    def _blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        for start in range(0, self.size, _CHUNK_ROWS):
            rows = slice(start, min(start + _CHUNK_ROWS, self.size))
            yield rows, self._block(rows) if self._only_block is None else self._only_block

    def _block(self, rows: slice) -> np.ndarray:
        """The intercept and the narrow terms, of shape (columns, rows)."""
        block = np.empty((len(self._dense), rows.stop - rows.start))
        block[0] = 1
        at = 1
        for term in self._narrow:
            columns = block[at : at + term.width]
            if term.codes is not None:
                columns[:] = term.codes[rows] == np.arange(term.width, dtype=term.codes.dtype)[:, None]
                if term.values is not None:
                    columns *= term.values[rows]
            elif term.values is not None:
                np.subtract(term.values[rows], self.centres[self._dense[at]], out=columns[0])
            at += term.width
        return block

    def _levels(self, rows: slice) -> Iterator[tuple[slice, np.ndarray, np.ndarray | float]]:
        """Each wide term's columns, its codes with the reference at 0, and its entries."""
        for columns, term in self._wide:
            assert term.codes is not None
            codes = term.codes[rows].astype(np.intp) + 1
            yield columns, codes, 1.0 if term.values is None else term.values[rows]


def _by_level(codes: np.ndarray, weights: np.ndarray, columns: slice) -> np.ndarray:
    return np.bincount(codes, weights, columns.stop - columns.start + 1)[1:]


def independent_columns(gram: np.ndarray) -> np.ndarray:
    """Flags the columns that are not a combination of earlier ones, by a Cholesky that skips the rest."""
    kept = np.zeros(len(gram), dtype=bool)
    factor = np.zeros_like(gram)
    for j in range(len(gram)):
        left = gram[j:, j] - factor[j:, :j] @ factor[j, :j]
        if left[0] > _ALIASED_BELOW * gram[j, j]:
            kept[j] = True
            factor[j:, j] = left / np.sqrt(left[0])
    return kept


def solve(gram: np.ndarray, right: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Solves on the kept columns, standardised. The other coefficients are 0."""
    scale = np.sqrt(np.diag(gram)[kept])
    if not (scale > 0).all():
        raise np.linalg.LinAlgError("a column has no weight")
    standardised = gram[np.ix_(kept, kept)] / np.outer(scale, scale)
    result = np.zeros(len(kept))
    result[kept] = np.linalg.solve(standardised, right[kept] / scale) / scale
    return result


def inverse(gram: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Inverts on the kept columns, standardised. The other rows and columns are 0."""
    scale = np.sqrt(np.diag(gram)[kept])
    cells, scales = np.ix_(kept, kept), np.outer(scale, scale)
    result = np.zeros_like(gram)
    result[cells] = np.linalg.inv(gram[cells] / scales) / scales
    return result
