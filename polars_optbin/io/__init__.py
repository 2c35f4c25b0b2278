"""Files and other systems.

- `storage/` saves and loads bins and cards.
- `reader/` reads users' data files, for `read_table` and the command.
- `peers/` imports bins that other libraries made.
- `export/` writes bins and cards as SQL and PMML.
"""
