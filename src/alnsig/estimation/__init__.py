"""The estimators, the choice among them, the cache and the shipped calibrations."""
