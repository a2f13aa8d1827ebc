"""What a model keeps of its patterns, and the codec through which it sees their channels."""
