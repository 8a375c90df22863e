"""Write a seeded table of insurance claims as CSV: counts, four numbers, and six text columns of which one is large."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

LEVELS = {"region": 22, "brand": 60, "fuel": 3, "cover": 5, "job": 40, "district": 3000}
SEVERITY_SHAPE, MEAN_SEVERITY = 1.0, 2000  # gamma amounts of this shape add up to Tweedie's with power 1.5
EFFECT = 0.2  # the spread of a level's effect on the logarithm of the rate


def table(random: np.random.Generator, rows: int) -> dict[str, NDArray[Any]]:
    age, power, bonus = (random.integers(low, high, rows) for low, high in ((18, 90), (4, 16), (50, 150)))
    log_rate = (bonus - age) / 100 + 0.03 * power - 2.74
    columns = {}
    for name, count in LEVELS.items():
        chances = np.cumsum(1 / np.arange(3, count + 3))
        levels = np.searchsorted(chances, random.random(rows) * chances[-1])
        log_rate += random.normal(0, EFFECT, count)[levels]
        columns[name] = np.char.add(name[0], levels.astype(str))
    density = np.exp(random.normal(6, 1.5, rows)).round().astype(int)
    return {**columns, "age": age, "power": power, "density": density, "bonus": bonus,
            "claims": random.poisson(np.exp(log_rate))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int)
    parser.add_argument("output", type=Path)
    parser.add_argument("--costs", action="store_true", help="the claims' total cost in place of their count")
    arguments = parser.parse_args()
    random = np.random.default_rng(1)
    columns = table(random, arguments.rows)
    if arguments.costs:
        columns["cost"] = random.gamma(SEVERITY_SHAPE * columns.pop("claims"), MEAN_SEVERITY / SEVERITY_SHAPE).round(2)
    with arguments.output.open("w") as output:
        print(*columns, sep=",", file=output)
        for row in zip(*(column.tolist() for column in columns.values())):
            print(*row, sep=",", file=output)


if __name__ == "__main__":
    main()
