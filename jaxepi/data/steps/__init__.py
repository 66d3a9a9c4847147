"""From a table of cells to clean series. `pipeline` runs the steps in order."""
