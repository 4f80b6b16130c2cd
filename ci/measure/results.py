"""Results files of `saddle bench`."""

import csv
from pathlib import Path

Row = dict[str, str]


def read(path: Path) -> list[Row]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def solved(path: Path) -> list[Row]:
    return [row for row in read(path) if row["engine"]]


def spread(rows: list[Row], most: int) -> list[Row]:
    """Up to `most` rows, at even distances."""
    count = min(len(rows), most)
    return [rows[i * len(rows) // count] for i in range(count)]
