"""Tables as plans, curves and cash flows."""
