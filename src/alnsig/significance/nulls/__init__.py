"""The null models: one file for each law of chance scores. `choose.py` picks among them."""
