"""Finds one day's curve in a table.

`layout` says what each column is for, `choice` picks one of the curves in its columns and `stacks`, and
`points` reads one of its `days`. `meaning` settles its kind, unit and compounding, with the help of the
file's `statements`.
"""
