"""What an annotated alignment keeps of its scoring."""

SCORED_BY = "_alnsig_encoder"  # an annotated alignment's attribute, by which writers know its mode
