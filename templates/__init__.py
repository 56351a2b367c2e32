"""Jinja templates of the emitted modules. `codegen.emit` fills them; they import nothing."""
