"""Tables of text, however they were saved, and the meaning of their cells."""
