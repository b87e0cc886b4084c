"""A column of a book, in which each cell knows where it came from and what, if anything, is wrong with it."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pensionguard_client.errors import Option
from pensionguard_client.tables.grid import mask

Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = NDArray[np.intp]

FILL = Option("fill", "--set")
OVERRIDE = Option("override", "--override")


@dataclass(frozen=True, slots=True)
class Origin:
    """Where cells came from: a column of a table, or an option."""

    kind: Literal["book", "sponsors", "fill", "override"]
    source: str = ""
    """The table, as messages name it. Empty for an option."""
    header: str = ""
    """The user's header. Empty where the table lacks the column."""

    def __str__(self) -> str:
        return self.source or str(FILL if self.kind == "fill" else OVERRIDE)


@dataclass(frozen=True, eq=False)
class BookColumn:
    """It refers to nothing else, so columns of different tables and books can be mixed."""

    values: pa.Array
    """Null where a cell is blank or bad. An enum is its word."""
    problems: pa.Array
    """For a bad cell, a phrase that continues the column's name, such as "is 'lots', which..."."""
    origins: tuple[Origin, ...]
    origin_of: NDArray[np.int32]
    """Each cell's position in `origins`."""
    row_numbers: NDArray[np.int64]
    """Each cell's row in its table, as the user sees it."""

    @classmethod
    def of(
        cls,
        values: pa.Array,
        origin: Origin,
        row_numbers: NDArray[np.int64] | None = None,
        problems: Mapping[int, str] | None = None,
    ) -> "BookColumn":
        """Cells of one origin, with the problems of the bad ones by position."""
        count = len(values)
        numbers = np.zeros(count, np.int64) if row_numbers is None else row_numbers
        column = cls(values, pa.nulls(count, pa.string()), (origin,), np.zeros(count, np.int32), numbers)
        return column.spoiled(problems or {})

    @classmethod
    def stacked(cls, parts: Sequence["BookColumn"]) -> "BookColumn":
        if len(parts) == 1:
            return parts[0]
        origins = tuple(dict.fromkeys(origin for part in parts for origin in part.origins))
        positions = [np.array(list(map(origins.index, part.origins)), np.int32) for part in parts]
        return cls(
            pa.concat_arrays([part.values for part in parts]),
            pa.concat_arrays([part.problems for part in parts]),
            origins,
            np.concatenate([own[part.origin_of] for own, part in zip(positions, parts, strict=True)]),
            np.concatenate([part.row_numbers for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Rows) -> "BookColumn":
        problems = self.problems.take(rows) if self.has_problems else pa.nulls(len(rows), pa.string())
        return BookColumn(
            self.values.take(rows), problems, self.origins, self.origin_of[rows], self.row_numbers[rows]
        )

    def replaced(self, where: Mask, other: "BookColumn") -> "BookColumn":
        """With the cells of another column of the same length, where the mask is true."""
        if where.all():
            return other
        return BookColumn.stacked([self, other]).take(np.arange(len(self)) + len(self) * where)

    def spoiled(self, problems: Mapping[int, str]) -> "BookColumn":
        """With these cells bad as well."""
        if not problems:
            return self
        is_bad = np.zeros(len(self), bool)
        is_bad[list(problems)] = True
        texts = pa.array([problems[row] for row in sorted(problems)], pa.string())
        return dataclasses.replace(
            self,
            values=pc.if_else(is_bad, pa.scalar(None, self.values.type), self.values),
            problems=pc.replace_with_mask(self.problems, pa.array(is_bad), texts),
        )

    def blank(self, kind: pa.DataType) -> "BookColumn":
        """An empty column on the same rows of the same tables, for one that they lack."""
        origins = tuple(dataclasses.replace(origin, header="") for origin in self.origins)
        nothing = pa.nulls(len(self), pa.string())
        return BookColumn(pa.nulls(len(self), kind), nothing, origins, self.origin_of, self.row_numbers)

    @property
    def has_problems(self) -> bool:
        return bool(self.problems.null_count < len(self))

    def is_bad(self) -> Mask:
        return mask(self.problems.is_valid())

    def is_blank(self) -> Mask:
        """A bad cell is not blank: nothing may fill it, since its plan must fail."""
        return mask(self.values.is_null()) & ~self.is_bad()

    def is_from(self, kind: str) -> Mask:
        return np.array([origin.kind == kind for origin in self.origins])[self.origin_of]

    def numbers(self) -> NDArray[np.float64]:
        """NaN where a cell is blank or bad."""
        return np.asarray(self.values.cast(pa.float64()).to_numpy(zero_copy_only=False))

    def origin(self, row: int) -> Origin:
        return self.origins[int(self.origin_of[row])]

    def place(self, rows: Sequence[int], with_rows: bool = True) -> str:
        """Such as "plans.csv, row 3, column Assets"."""
        numbers: dict[Origin, dict[int, None]] = {}
        for row in rows:
            numbers.setdefault(self.origin(row), {})[self.row_numbers[row]] = None
        places = []
        for origin, own in numbers.items():
            parts = [origin.source or f"from {origin}"]
            if origin.source and with_rows:
                parts.append("row " + " and ".join(map(str, own)))
            if origin.header:
                parts.append(f"column {origin.header}")
            places.append(", ".join(parts))
        return " and ".join(places if len(places) <= 2 else [places[0], f"{len(places) - 1} more files"])


def differ(first: pa.Array, second: pa.Array) -> Mask:
    """Where both have a value, and not the same one."""
    return mask(pc.not_equal(first, second))
