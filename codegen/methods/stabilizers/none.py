"""Leaves every row as it is."""

from circumulant.codegen.methods.stabilizer import Stabilizer

STABILIZER = Stabilizer(lambda row, p: row.rate, {}, acts_on=None)
