"""Model files, read into frozen values. Free of SymPy, so that a cached run starts fast."""
