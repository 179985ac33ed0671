"""The small faults that can be made in the package's source, found with Python's own parser."""

import ast
import copy
import difflib
import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

# A file, as a path from the project's root, and a line in it.
type SourceLine = tuple[str, int]

# An operator becomes only another of its kind. A shift in place of a sum would just crash, and flatter the figure.
_OPERATOR_KINDS: list[list[type[ast.AST]]] = [
    [ast.Add, ast.Sub, ast.Mult, ast.Div],
    [ast.BitAnd, ast.BitOr],
    [ast.And, ast.Or],
    [ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE],
    [ast.Is, ast.IsNot],
    [ast.In, ast.NotIn],
]
_REPLACEMENTS = {old: [new for new in kind if new is not old] for kind in _OPERATOR_KINDS for old in kind}
_REPLACEMENTS |= {ast.Pow: [ast.Mult], ast.Mod: [ast.Mult], ast.FloorDiv: [ast.Mult]}
# The options of these decorators give no number and no sentence.
_DECORATORS_LEFT_ALONE = {"dataclass", "lru_cache"}


@dataclass(frozen=True)
class Mutant:
    """One fault: the text of `node`, in the `statement` of a `file` whose text is `source`, becomes `replacement`."""

    file: str
    source: str
    statement: ast.stmt
    node: ast.expr | ast.stmt
    replacement: str

    def mutated_source(self) -> str:
        """Return the text of the file with the fault in it."""
        lines = self.source.encode().splitlines(keepends=True)  # the parser counts columns in bytes
        assert self.node.end_lineno
        before = b"".join(lines[: self.node.lineno - 1]) + lines[self.node.lineno - 1][: self.node.col_offset]
        after = lines[self.node.end_lineno - 1][self.node.end_col_offset :] + b"".join(lines[self.node.end_lineno :])
        return before.decode() + self.replacement + after.decode()

    def lines(self) -> set[SourceLine]:
        """Return the lines of the faulty statement, without any block under it. A test must run one to meet the fault.

        The fault's own line would not do: a constant on a line of its own may be folded into the line before.
        """
        first = min(self.statement.lineno, self.node.lineno)  # a decorator stands above its statement
        last = self.statement.end_lineno or first
        if block := getattr(self.statement, "body", None):
            last = max(block[0].lineno - 1, self.node.lineno)
        return {(self.file, line) for line in range(first, last + 1)}

    def defined_names(self) -> set[str]:
        """Return the names to which the faulty statement gives a value."""
        if isinstance(self.statement, ast.FunctionDef | ast.ClassDef):
            return {self.statement.name}
        names = (node for node in ast.walk(self.statement) if isinstance(node, ast.Name))
        return {name.id for name in names if isinstance(name.ctx, ast.Store)}

    def __str__(self) -> str:
        diff = difflib.unified_diff(self.source.splitlines(), self.mutated_source().splitlines(), n=0, lineterm="")
        changed_lines = list(diff)[3:]
        return "\n  ".join([f"{self.file}:{self.node.lineno}", *changed_lines])


def _is_text_or_collection(node: ast.expr) -> bool:
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str | bytes)
    return isinstance(node, ast.JoinedStr | ast.List | ast.Tuple | ast.Dict | ast.ListComp | ast.DictComp)


def _with_fields(node: ast.AST, **fields: object) -> str:
    """Return the source of a node in which some fields are replaced."""
    changed = copy.copy(node)
    for name, value in fields.items():
        setattr(changed, name, value)
    return f"({ast.unparse(changed)})" if isinstance(node, ast.expr) else ast.unparse(changed)


def _faults_at(node: ast.AST) -> Iterator[tuple[ast.expr | ast.stmt, list[str]]]:
    """Yield each place that this node offers: the part of it to replace, and the texts that may replace that part."""
    match node:
        case ast.BinOp(left, _, right) | ast.AugAssign(left, _, right) if any(
            map(_is_text_or_collection, (left, right))
        ):
            pass  # another operator could only crash
        case ast.BinOp() | ast.AugAssign() | ast.BoolOp() if type(node.op) in _REPLACEMENTS:
            yield node, [_with_fields(node, op=new()) for new in _REPLACEMENTS[type(node.op)]]
        case ast.Compare(ops=operators):
            for index, old in enumerate(operators):
                changed = ([*operators[:index], new(), *operators[index + 1 :]] for new in _REPLACEMENTS[type(old)])
                yield node, [_with_fields(node, ops=new_operators) for new_operators in changed]
        case ast.UnaryOp(ast.Not() | ast.USub() | ast.Invert(), operand):
            yield node, [f"({ast.unparse(operand)})"]
        case ast.Constant(bool(value)):
            yield node, [str(not value)]
        case ast.Constant(int(value) | float(value)):
            yield node, [f"({value + change})" for change in (1, -1)]
        case ast.If(test) | ast.IfExp(test) | ast.While(test):
            yield test, [f"(not ({ast.unparse(test)}))"]
        case ast.For(iter=items):
            yield items, ["()"]
        case ast.Break():
            yield node, ["continue"]
        case ast.Continue():
            yield node, ["break"]


def _is_left_alone(node: ast.AST) -> bool:
    """Say whether a node, with all that is in it, can give no number and no sentence."""
    match node:
        case ast.TypeAlias() | ast.If(ast.Name("TYPE_CHECKING")) | ast.keyword("strict"):
            return True
        case ast.Call(ast.Name(name)):
            return name in _DECORATORS_LEFT_ALONE
    return False


def _running_code(node: ast.AST, statement: ast.stmt) -> Iterator[tuple[ast.AST, ast.stmt]]:
    """Yield a node and all that is in it, each with its statement, but for annotations and what is left alone."""
    if _is_left_alone(node):
        return
    if isinstance(node, ast.stmt):
        statement = node
    yield node, statement
    annotation = getattr(node, "annotation", None) or getattr(node, "returns", None)
    for child in ast.iter_child_nodes(node):
        if child is not annotation:
            yield from _running_code(child, statement)


class PackageSource:
    """Every Python file under a package's folder, parsed. `places` holds the mutants that can be made at each place."""

    def __init__(self, root: Path, package: Path) -> None:
        self.places: list[list[Mutant]] = []
        self._lines_that_read: dict[str, set[SourceLine]] = defaultdict(set)
        for path in sorted((root / package).rglob("*.py")):
            self._add_file(path.relative_to(root).as_posix(), path.read_text(encoding="utf-8"))

    def _add_file(self, file: str, source: str) -> None:
        for top_statement in ast.parse(source).body:
            for node, statement in _running_code(top_statement, top_statement):
                if isinstance(node, ast.Name):
                    self._lines_that_read[node.id].add((file, node.lineno))
                elif isinstance(node, ast.Attribute):
                    self._lines_that_read[node.attr].add((file, node.lineno))
                for part, replacements in _faults_at(node):
                    self.places.append([Mutant(file, source, statement, part, text) for text in replacements])

    def sample(self, seed: int, count: int) -> list[Mutant]:
        """Return one mutant at each of so many random places. A longer sample begins with the shorter one."""
        generator = random.Random(seed)
        places = generator.sample(self.places, len(self.places))
        return [generator.choice(place) for place in places[:count]]

    def readers(self, mutant: Mutant) -> set[SourceLine]:
        """Return the lines that mention a name which the faulty statement defines. A private name stays in its file."""
        return {
            (file, line)
            for name in mutant.defined_names()
            for file, line in self._lines_that_read[name]
            if file == mutant.file or not name.startswith("_")
        }
