"""Classes of examples: `views` describes an example, and `logic` scores it for each class."""
