"""From CSV files and arrays to observations of the unknown terms."""
