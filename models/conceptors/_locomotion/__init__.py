"""All that is known of walking. It sees feet and root motion as arrays, and never a skeleton."""
