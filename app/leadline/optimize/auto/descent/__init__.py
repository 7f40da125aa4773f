"""The search along orthogonal directions, for more than 128 parameters."""
