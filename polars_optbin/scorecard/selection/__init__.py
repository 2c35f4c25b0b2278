"""Which columns enter a card, and how finely they are cut."""
