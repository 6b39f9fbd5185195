"""How well each annotator does, and what they could do better."""
