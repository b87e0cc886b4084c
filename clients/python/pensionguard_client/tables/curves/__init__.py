"""Finds one day's curve in a table.

`layout` says what each column is for, `choice` picks one of several curves, `points` reads one day of it,
and `statements` gathers what the file says of its kind, unit and compounding.
"""
