"""Turn SBML's mathematics into formulas, as long as it is linear in the changing species."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from caliberflow.core.models.parser import LONGEST
from caliberflow.errors import InputError

FUNCTIONS = ("exp", "ln", "abs", "sinh", "cosh", "tanh")
CONSTANTS = {"exponentiale": "exp(1)", "pi": "3.141592653589793", "avogadro": "6.02214179e23"}


class NotLinearError(InputError):
    """The mathematics is not first order in the species."""


class Product(NamedTuple):
    """A formula as factors, so that a volume above and below the line can cancel."""

    above: tuple[str, ...] = ()
    below: tuple[str, ...] = ()
    sign: int = 1

    def times(self, other: "Product") -> "Product":
        """Multiply two products, and cancel the factors that stand both above and below."""
        above = [*self.above, *other.above]
        below = []
        for factor in (*self.below, *other.below):
            if factor in above:
                above.remove(factor)
            else:
                below.append(factor)
        return Product(tuple(above), tuple(below), self.sign * other.sign)

    def inverse(self) -> "Product":
        return Product(self.below, self.above, self.sign)

    def plus(self, other: "Product") -> "Product":
        sign = "+" if self.sign == other.sign else "-"
        total = f"({self._replace(sign=1)} {sign} {other._replace(sign=1)})"
        return Product((total,), (), self.sign)

    def __str__(self) -> str:
        text = " / ".join([" * ".join(self.above) or "1", *self.below])
        if len(text) > LONGEST:
            raise InputError(f"its formula grows past {LONGEST:,} characters")
        return f"-{text}" if self.sign < 0 else text


MINUS = Product(sign=-1)
Linear = dict[str, Product]  # the factor of each species, and under "" what has none


def constant(text: str) -> Linear:
    """Return the form of a number or a name, which depends on no species."""
    return {"": Product((text.removeprefix("-"),), (), -1 if text.startswith("-") else 1)}


def alone(form: Linear) -> Product:
    """Return a form that must not depend on any species, as a product."""
    if species := [name for name in form if name]:
        raise NotLinearError(f"it is not first order in {', '.join(species)}")
    return form[""]


def scaled(form: Linear, factor: Product) -> Linear:
    return {name: term.times(factor) for name, term in form.items()}


def enclosed(term: Product) -> str:
    """Write a product in brackets, unless it is a single name or number."""
    return str(term) if re.fullmatch(r"[\w.]+", str(term)) else f"({term})"


def translate(node: Any, look_up: Callable[[str], Linear], functions: Mapping[str, Any]) -> Linear:
    """Translate a tree of libSBML's, whose names `look_up` knows."""
    import libsbml

    if node is None:
        raise InputError("its mathematics is missing")
    if node.isNumber():
        value = node.getValue()
        if math.isnan(value):
            raise InputError("it uses a value that is not a number")
        if node.getType() == libsbml.AST_REAL_E:  # libSBML multiplies, and so rounds twice
            value = float(f"{node.getMantissa():.17f}e{node.getExponent()}")
        return constant(repr(value).removesuffix(".0").replace("inf", "1e999"))
    if node.getType() in (libsbml.AST_NAME, libsbml.AST_NAME_TIME):
        return look_up(node.getName() if node.getType() == libsbml.AST_NAME else "(time)")
    name = node.getCharacter() if node.isOperator() else node.getName()
    name = "avogadro" if node.isAvogadro() else name
    if node.isConstant() and name in CONSTANTS:
        return constant(CONSTANTS[name])
    called = node.getType() == libsbml.AST_FUNCTION and name in functions
    if not called and name not in (*"+-*/^", "power", "root", "log", "min", "max", *FUNCTIONS):
        raise InputError(f"it uses {name}, which a formula here cannot express")
    parts = [translate(node.getChild(n), look_up, functions) for n in range(node.getNumChildren())]
    if not called:
        return combine(name, parts)
    function = functions[name]
    arguments = [function.getArgument(n).getName() for n in range(function.getNumArguments())]
    bound = dict(zip(arguments, parts, strict=True))
    return translate(function.getBody(), lambda key: bound.get(key) or look_up(key), functions)


def combine(operation: str, parts: list[Linear]) -> Linear:
    """Apply an operation to forms. A result that is not linear is a `NotLinearError`."""
    total: Linear = {}
    if operation in "+-":
        if operation == "-":
            parts = [*parts[:-1], scaled(parts[-1], MINUS)]
        for name, term in (item for part in parts for item in part.items()):
            if "0" not in term.above:
                total[name] = total[name].plus(term) if name in total else term
        return total or constant("0")
    if operation == "*":
        total, *others = sorted(parts or [constant("1")], key=lambda part: list(part) == [""])
        for other in others:
            total = scaled(total, alone(other))
        return total
    if operation == "/":
        return scaled(parts[0], alone(parts[1]).inverse())
    if operation in ("^", "power") and parts[1] == constant("1"):
        return parts[0]
    terms = list(map(alone, parts))
    first = enclosed(terms[0])
    last = enclosed(terms[-1])
    if operation in ("^", "power"):
        return constant(f"{first}^{last}")
    if operation == "root":
        degree = first if len(terms) > 1 else "2"
        return constant(f"{last}^(1 / {degree})")
    if operation == "log":
        base = str(terms[0]) if len(terms) > 1 else "10"
        return constant(f"(ln({terms[-1]}) / ln({base}))")
    text = str(terms[0])
    for term in terms[1:]:
        text = f"{operation}({text}, {term})"
    return constant(f"{operation}({text})" if operation in FUNCTIONS else f"({text})")
