"""Loads emitted modules and integrates them. Internal, and free of SymPy."""
