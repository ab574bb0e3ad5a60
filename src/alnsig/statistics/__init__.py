"""The `Calibration` value and its formulas: gapless, finite length, composition."""
