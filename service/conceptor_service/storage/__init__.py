"""What lasts: the catalog and the files that it names."""
