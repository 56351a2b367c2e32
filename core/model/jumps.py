"""Where a model's expressions jump."""

from circumulant.core.model.functions import JUMPS
from circumulant.core.model.parser import formula
from circumulant.core.model.tree import Node, walk


def state_jumps(*roots: Node) -> list[Node]:
    """The calls whose jump the state decides, and not the time alone."""
    jumps = (node for node in walk(*roots) if node.calls(*JUMPS))
    return [node for node in jumps if not node.kinds <= {"parameter", "time"}]


def branches_of(jump: Node) -> list[Node]:
    """Whole numbers that stay the same while that call is smooth."""
    if jump.name == "pulse":
        x, *ends = jump.args
        return [formula("step(x - end)", jump.span, x=x, end=end) for end in ends]
    if jump.name == "mod":
        return [formula("floor(x/period)", jump.span, x=jump.args[0], period=jump.args[1])]
    return [jump]
