"""Sets the model against history, through the product. docs/validation.md reports the results."""
