"""A fund's billing year: bills, their year-end adjustment, and why a premium moved.

docs/billing-reference.md states the rules.
"""
