"""Each file here defines `CLOSURE`, and gives it its name. Imports what `methods` may."""
