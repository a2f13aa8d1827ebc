"""Scripts that `_isolation` runs in child processes. They import nothing from this package."""
