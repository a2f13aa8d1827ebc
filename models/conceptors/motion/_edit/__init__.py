"""What is read from a motion and done to it: contacts, strides, and planted feet."""
