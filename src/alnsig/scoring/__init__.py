"""Matrices, alphabets, backgrounds and gap costs: the scoring system."""
