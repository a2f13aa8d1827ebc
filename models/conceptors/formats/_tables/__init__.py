"""Text tables and spreadsheets, and the clocks and gaps that every table may have."""
