"""Save bins and cards as a JSON document, and load them again.

Read `document.py` first, and then `column.py` and `card.py`, which list the saved fields in the
terms of `forms.py`. `consistency.py` refuses fields that contradict each other. `migration.py`
opens older formats, and `files.py` reads and writes the files.
"""
