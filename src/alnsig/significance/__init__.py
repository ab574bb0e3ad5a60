"""From a score and a pair, or a database, to annotations: the one place that picks the law."""
