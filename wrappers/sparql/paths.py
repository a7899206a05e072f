"""The path of no steps from a constant, which some servers leave out unless they hold that constant."""

from mediator import algebra as al
from mediator.sail.queries import map_children, union


def with_no_steps(op: al.Op) -> al.Op:
    """Spell out the path of no steps from a constant, unless a pattern beside it needs the server to hold that."""
    if isinstance(op, al.Path):
        return _with_no_steps(op)
    if isinstance(op, al.Join):
        patterns = [each for each in op.operands if isinstance(each, al.Pattern)]
        held = {node for each in patterns for node in (each.subject, each.object)}

        def is_anchored(part: al.Op) -> bool:
            return isinstance(part, al.Path) and not held.isdisjoint((part.subject, part.object))

        return al.Join(tuple(each if is_anchored(each) else with_no_steps(each) for each in op.operands))
    return map_children(op, with_no_steps)


def _with_no_steps(path: al.Path) -> al.Op:
    if not (isinstance(path.path, al.PathOperator) and path.path.operator in "*?"):
        return path
    match path.subject, path.object:
        case (str() as term, al.Var(name)) | (al.Var(name), str() as term):
            return al.Distinct(union(path, al.Values((name,), ((term,),))))
        case str(), str() if path.subject == path.object:
            return al.UNIT
    return path
