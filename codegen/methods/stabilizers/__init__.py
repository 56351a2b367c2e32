"""Each file here defines `STABILIZER`, and gives it its name. Imports what `methods` may."""
