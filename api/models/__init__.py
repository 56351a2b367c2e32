"""The built-in models: ordinary model files."""
