"""Turns the outcomes of a run into `report.json` and `report.html`."""
