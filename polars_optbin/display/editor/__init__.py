"""The notebook widget that edits bins. Python counts and decides; the browser only draws."""
