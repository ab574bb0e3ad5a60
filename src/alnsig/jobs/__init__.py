"""What users come for: annotating, searching, rescoring, shuffling, scanning and checking."""
