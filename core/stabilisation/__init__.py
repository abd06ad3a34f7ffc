"""Every correction that is not physics. `tally.py` lists them, each with its reason."""
