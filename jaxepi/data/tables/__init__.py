"""From a file or a data frame to a `Table` of cells, before any cell is given a meaning."""
