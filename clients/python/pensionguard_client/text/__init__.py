"""Figures and working as a person reads them."""
