"""Write a seeded synthetic data set as LIBSVM or CSV text, for the benchmarks and experiments."""

import argparse
from pathlib import Path
from typing import Callable, Iterator

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from scipy.special import expit

Floats = NDArray[np.float64]
Batch = tuple[Floats, sparse.csr_matrix]
BATCH_VALUES = 2_000_000


def batch_sizes(rows: int, values_per_row: int) -> Iterator[int]:
    step = max(1, BATCH_VALUES // values_per_row)
    return (min(step, rows - start) for start in range(0, rows, step))


def draw_signs(random: np.random.Generator, scores: Floats) -> Floats:
    return np.where(random.random(len(scores)) < expit(scores), 1.0, -1.0)


def correlated(random: np.random.Generator, rows: int, features: int, unit_rows: bool = False) -> Iterator[Batch]:
    """Gaussian columns, each correlated 0.9 with the one before, and labels from a logistic model."""
    mixing = np.linalg.cholesky(0.9 ** np.abs(np.subtract.outer(np.arange(features), np.arange(features)))).T
    truth = random.normal(size=features)
    truth *= 3 / np.linalg.norm(mixing @ truth)
    for count in batch_sizes(rows, features):
        values = random.normal(size=(count, features)) @ mixing
        labels = draw_signs(random, values @ truth)
        if unit_rows:
            values /= np.linalg.norm(values, axis=1)[:, None]
        yield labels, sparse.csr_matrix(values)


def indicators(random: np.random.Generator, rows: int, features: int) -> Iterator[Batch]:
    """Ten measurements between 0 and 1, then one category of four values and one of the rest."""
    truth = random.normal(size=features)
    for count in batch_sizes(rows, features):
        values = np.zeros((count, features))
        values[:, :10] = expit(random.normal(size=(count, 10)) + random.normal(size=(count, 1)))
        values[np.arange(count), 10 + random.integers(4, size=count)] = 1
        values[np.arange(count), 14 + np.minimum(random.geometric(0.1, count) - 1, features - 15)] = 1
        scores = values @ truth
        yield draw_signs(random, scores - scores.mean()), sparse.csr_matrix(values)


def images(random: np.random.Generator, rows: int, features: int) -> Iterator[Batch]:
    """Ten classes of smooth signals between 0 and 1, with a spectrum that falls as in photographs."""
    amplitudes = 1 / np.arange(1, features // 2 + 2) ** 0.75

    def signals(count: int) -> Floats:
        shape = (count, len(amplitudes))
        waves = np.fft.irfft((random.normal(size=shape) + 1j * random.normal(size=shape)) * amplitudes, features)
        return waves / waves.std()

    centres = signals(10)
    for count in batch_sizes(rows, features):
        labels = random.integers(10, size=count)
        pixels = np.clip(np.round(128 + 55 * signals(count) + 10 * centres[labels]), 0, 255)
        yield labels.astype(float), sparse.csr_matrix(pixels / 255)


def words(random: np.random.Generator, rows: int, features: int) -> Iterator[Batch]:
    """Counts of words drawn by Zipf's law, in documents with varied lengths and 20 topics."""
    chances = 1 / np.arange(1, features + 1)
    chances /= chances.sum()
    rarity = 1 - np.log1p(-((1 - chances) ** 100))
    truth, shuffle = random.normal(size=features), random.permutation(features)
    for count in batch_sizes(rows, 100):
        lengths = 5 + random.lognormal(4.3, 0.7, count).astype(int)
        owners = np.repeat(np.arange(count), lengths)
        ranks = np.minimum(np.searchsorted(np.cumsum(chances), random.random(len(owners))), features - 1)
        topical = (ranks >= 20) & (random.random(len(ranks)) < 0.5)
        ranks[topical] = (ranks // 20 * 20 + random.integers(20, size=count)[owners])[topical] % features
        counts = sparse.csr_matrix((np.ones(len(owners)), (owners, ranks)), shape=(count, features))
        values = counts @ sparse.diags(rarity)
        values = sparse.diags(1 / np.sqrt(values.power(2).sum(axis=1).A1)) @ values
        scores = 4 * (values @ truth)
        yield draw_signs(random, scores - scores.mean()), counts[:, shuffle].sorted_indices()


KINDS: dict[str, Callable[[np.random.Generator, int, int], Iterator[Batch]]] = {
    "correlated": correlated,
    "unit": lambda random, rows, features: correlated(random, rows, features, unit_rows=True),
    "indicators": indicators,
    "images": images,
    "counts": words,
}


def libsvm_lines(labels: Floats, values: sparse.csr_matrix) -> Iterator[str]:
    pairs = np.column_stack([values.indices + 1, values.data]).ravel().tolist()
    for label, start, end in zip(labels, values.indptr, values.indptr[1:]):
        yield ("%d" + " %d:%.6g" * (end - start) + "\n") % (label, *pairs[2 * start:2 * end])


def csv_lines(labels: Floats, values: sparse.csr_matrix) -> Iterator[str]:
    for label, row in zip(labels, values.toarray().tolist()):
        yield ("%d" + ",%.6g" * len(row) + "\n") % (label, *row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("rows", type=int)
    parser.add_argument("features", type=int)
    parser.add_argument("output", type=Path, help="CSV if its name ends in .csv")
    arguments = parser.parse_args()
    is_csv = arguments.output.suffix == ".csv"
    with arguments.output.open("w") as output:
        if is_csv:
            output.write("label" + "".join(f",x{j + 1}" for j in range(arguments.features)) + "\n")
        for labels, values in KINDS[arguments.kind](np.random.default_rng(1), arguments.rows, arguments.features):
            output.writelines((csv_lines if is_csv else libsvm_lines)(labels, values))


if __name__ == "__main__":
    main()
