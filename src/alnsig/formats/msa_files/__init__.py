"""Readers of multiple alignments, each written against its format's specification."""
