"""The stages of a search, which `stages.py` has in order. All statistics are in `significance/`."""
