"""Each format's cells as a grid. A format's module is loaded only for a file that needs it."""
