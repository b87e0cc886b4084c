"""The options that settle what a curve's file leaves open, as advice names them."""

from typing import Literal, TypeAlias

from pensionguard_client.errors import Option

CurveKind: TypeAlias = Literal["zero_rates", "discount_factors", "par_yields"]
Compounding: TypeAlias = Literal["annual", "semiannual", "continuous"]

COLUMN = Option("column", "--curve-column", "read_curve")
COMPOUNDING = Option("compounding", "--curve-compounding", "read_curve")
DATE = Option("date", "--curve-date", "read_curve")
KIND = Option("kind", "--curve-kind", "read_curve")
UNIT = Option("unit", "--curve-unit", "read_curve")
