"""From a table's cells to a panel with its stations' places."""
