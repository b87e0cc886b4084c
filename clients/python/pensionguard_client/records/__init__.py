"""The record of a run: a zip file of its inputs and results. docs/billing-reference.md has the format."""
