"""The `Calibration` value and its formulas: finite length, composition."""
