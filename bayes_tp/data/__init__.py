"""Files, calendars, rate conventions and bundled data. Nothing here imports PyMC."""
