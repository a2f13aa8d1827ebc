"""What training finds in recordings: contacts, strides, roles and the parts of a take."""
