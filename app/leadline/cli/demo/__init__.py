"""`leadline demo`: a real simulator, optimized over HTTP."""
