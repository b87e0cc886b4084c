"""What a whole book is priced on: curves, the basis and shocks."""
