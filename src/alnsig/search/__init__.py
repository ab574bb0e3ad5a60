"""How to score many pairs quickly. What the scores mean is left to `significance`."""
