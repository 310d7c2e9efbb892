"""Each line's utility: 1, a product of columns, or a formula."""

from functools import partial, reduce
from operator import and_, or_

import numpy as np

from toit_spark.ingest.arrays import Ints, Mask
from toit_spark.ingest.chunk import Field
from toit_spark.ingest.columns.roles import Money
from toit_spark.ingest.expressions.arithmetic import TooLarge, rounded
from toit_spark.ingest.expressions.syntax_tree import Column, Formula, Product, Sum, fields_of
from toit_spark.ingest.rows import Fault, Rows

_CANNOT_BE_SHARED = (
    "is one sum for a list of items, and cannot be shared out among them.\n"
    "Pass --count, which makes each worth 1, or take their money from a list or from --join."
)


class Utility:
    def __init__(self, rows: Rows, money: Money, formula: Formula | None) -> None:
        """`formula` is given if the text of --utility has proved to be one, and no column's name."""
        product = Product(tuple(Column(each.name) for each in money.factors))
        self._rows, self._formula = rows, product if formula is None else formula
        numbers = {each: rows.numbers(each) for each in fields_of(self._formula)}
        bad = {each: values.bad() for each, values in numbers.items()}
        self.faults = [Fault(at, partial(rows.explain, each)) for each, at in bad.items() if at is not None]
        if formula is not None and not numbers:
            rows.note("{} has no column of the name that --utility gives, so that was taken for a number.")
        columns = {each.name: values for each, values in numbers.items()}
        self._rounded = rounded(self._formula, columns, rows.size) if money.factors else None
        if self._rounded and (undefined := self._rounded.undefined()) is not None:
            self.faults.append(Fault(undefined, partial(rows.explain_division, "--utility", [*numbers])))

    def of(self, kept: Ints | None) -> tuple[Ints, int] | None:
        """The units and their decimal places on these good lines, or None if the run must stop."""
        rows = self._rows
        if rows.shared and (shared := self._shared(self._formula)) is not None:
            for row in (np.flatnonzero(shared) if kept is None else kept[shared[kept]])[:1].tolist():
                field = next(f for f in fields_of(self._formula) if f in rows.shared and rows.shared[f][row])
                rows.stop(row, f"{rows.cell(field, row)} {_CANNOT_BE_SHARED}")
                return None
        if not self._rounded:
            return np.ones(rows.size if kept is None else len(kept), np.int64), 0
        try:
            return self._rounded.fixed_point(kept)
        except TooLarge as error:
            rows.stop(error.row, f"{error}. Use a larger unit of money.")
            return None

    def _shared(self, formula: Formula) -> Mask | None:
        """Where the formula, or a term of it, comes only from cells of the whole row. None without columns.

        An order's rate may scale its lines' amounts, but its fee would be taken from each of them.
        """
        if isinstance(formula, Column):
            return self._rows.shared.get(Field(formula.name, "number"), np.zeros(self._rows.size, bool))
        if isinstance(formula, Sum):
            parts, combine = formula.added + formula.subtracted, or_
        elif isinstance(formula, Product):
            parts, combine = formula.factors + formula.divisors, and_
        else:
            return None
        masks = [each for each in map(self._shared, parts) if each is not None]
        return reduce(combine, masks) if masks else None
