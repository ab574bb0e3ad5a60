"""lambda, K and the growth curve, by importance sampling of global alignments."""
