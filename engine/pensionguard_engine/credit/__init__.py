"""How likely a sponsor is to fail, and when: ratings and first passage."""
