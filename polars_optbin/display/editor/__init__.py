"""The notebook widget that edits bins. Python counts and decides; the browser only draws.

`widget.py` hands each action of the browser to `edits.py`, which changes the `choices.py`
for a column that `counted.py` has counted. `view.py` sends the result back.
"""
