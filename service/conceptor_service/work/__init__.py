"""Work that is slow or may crash, done in other processes."""
