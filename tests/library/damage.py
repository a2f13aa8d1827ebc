"""Changing a saved file behind the library's back."""

import h5py


def rewrite_dataset(path, name, change):
    """Replace a dataset by `change(values)`, which may have another shape or type."""
    with h5py.File(path, "r+") as file:
        values = change(file[name][()])
        del file[name]
        file[name] = values
