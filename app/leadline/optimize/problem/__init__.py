"""From the user's question to arrays, and back."""
