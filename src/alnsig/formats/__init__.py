"""Reading sequences and reports, and writing hits."""
