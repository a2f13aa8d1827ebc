"""What callers store, each kind from its creation to its deletion."""
