"""A public import path for `books.curves`."""

from pensionguard_client.books.curves import Curve, read_curve

__all__ = ["Curve", "read_curve"]
