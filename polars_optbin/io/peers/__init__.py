"""Other libraries' bins, as the options that give the same bins here."""
