"""Between the typed channels of a table and the channels that a network learns."""
