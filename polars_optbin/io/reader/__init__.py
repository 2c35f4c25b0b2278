"""Files as people save them: bytes to cells of text, and cells to typed columns."""
