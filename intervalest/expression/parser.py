"""Expressions from text. The syntax is Python's, with `^` for powers and backticks around unusual names.

Python's own parser would refuse names such as `lambda`, and would round the numbers.
"""

import difflib
import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple, NoReturn

from intervalest.arithmetic.catalogue import OPERATIONS
from intervalest.arithmetic.exact import exact_number, is_finite
from intervalest.errors import InputError
from intervalest.expression import syntax
from intervalest.expression.compound_functions import COMPOUND
from intervalest.expression.function_hints import hint_for
from intervalest.expression.syntax import COMPARISONS, Expression, call

LONGEST_TEXT = 100_000
DEEPEST_NESTING = 60
LARGEST_EXPONENT = 10**9

_SUMS = {"+": "add", "-": "subtract"}
_PRODUCTS = {"*": "multiply", "/": "divide"}
_RELATIONS = {"<": "<", "<=": "<=", "≤": "<=", ">": ">", ">=": ">=", "≥": ">=", "==": "==", "!=": "!="}
_OPERATORS = {"add", "subtract", "multiply", "divide", "negate", "reciprocal", "square", "power"}
_FUNCTIONS = {
    **{each.name: each.arity for each in OPERATIONS if each.ufunc and each.name not in _OPERATORS},
    **{"where": 3, "sinc": 1, "lambertw": 1, "wofz_real": 2, "wofz_imag": 2},  # these are no ufuncs
    **{name: build.__code__.co_argcount for name, build in COMPOUND.items()},
}
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "minimum": "min", "maximum": "max"}
_ALIASES |= {"arctan2": "atan2", "gammaln": "lgamma", "mod": "remainder"}

# As word processors and textbooks write them.
_TYPESET = {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/"}
_ADVICE = {
    ".": "write a function without its module, as in exp(x)",
    ",": "unexpected ','; numbers have a decimal point",
    "`": "a backtick is not closed",
    **dict.fromkeys("[{", "group with round brackets; a name with other brackets goes in backticks"),
    **dict.fromkeys("'\"", "an unusual name goes in backticks, not in quotes"),
    "~": "write a model as y = expression",
    "|": "write an absolute value as abs(x)",
}

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:[0-9]+(?:_[0-9]+)*\.?(?:[0-9]+(?:_[0-9]+)*)?|\.[0-9]+(?:_[0-9]+)*)(?:[eE][+−–-]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*)
      | `(?P<quoted>[^`]+)`
      | (?P<sign>\*\*|[<>=!]=|\S)
    )""",
    re.VERBOSE,
)


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def parse(text: str) -> Expression:
    parser = _Parser(text)
    expression = parser.condition()
    parser.finish()
    return expression


def parse_relation(text: str) -> tuple[Expression, str, Expression]:
    """The two sides of an equation or an inequality, and between them one of `=`, `<=` and `>=`."""
    parser = _Parser(text)
    left = parser.sum()
    relation = {"=": "=", "==": "=", "<=": "<=", "≤": "<=", ">=": ">=", "≥": ">="}.get(parser.sign)
    if relation is None:
        parser.fail("use <= or >=, since a minimum may not exist otherwise" if parser.sign in ("<", ">") else None)
    parser.advance()
    right = parser.sum()
    parser.finish()
    return left, relation, right


def relation_signs(text: str) -> list[str]:
    """The signs such as = and <= that stand outside all brackets and names."""
    signs, depth = [], 0
    for kind, sign, _ in _tokens(text[:LONGEST_TEXT]):
        if kind == "sign":
            depth += (sign == "(") - (sign == ")")
            signs += [sign] * (depth <= 0 and (sign == "=" or sign in _RELATIONS))
    return signs


def names_in(text: str) -> list[str]:
    """Those that are not called as functions, even if the text is no valid expression."""
    tokens = _tokens(text[:LONGEST_TEXT])
    pairs = itertools.pairwise(tokens)
    names = (token for token, after in pairs if token.kind in ("name", "quoted") and after.text != "(")
    return [token.text for token in names if token[:2] not in (("name", "and"), ("name", "or"))]


def spelling(name: str) -> str:
    """The same for names that look the same, such as the two µ, or é as one character and as two."""
    return " ".join(unicodedata.normalize("NFC", name).replace("\u00b5", "\u03bc").split())


def folded(name: str) -> str:
    return spelling(name).casefold()


def suggestion(name: str, known: Iterable[str], *, or_list: bool = True) -> str:
    """A sentence that proposes the closest known name, or lists them all."""
    known = list(known)
    by_key = {folded(each)[:100]: each for each in known}
    key, names = folded(name)[:100], [each[:40] for each in dict.fromkeys(known)]
    with_unit = [each for each in by_key if re.split(r"[ _]*[(\[/,]", each)[0] == key]
    if close := with_unit or difflib.get_close_matches(key, by_key, n=1):
        return f"Did you mean {by_key[close[0]]!r}?"
    return f"Known here: {', '.join(names[:40])}{', ...' * (len(names) > 40)}." if names and or_list else ""


def _tokens(text: str) -> list[_Token]:
    text = text.rstrip()
    tokens = [_Token(kind, m[kind], m.start(kind)) for m in _TOKEN.finditer(text) if (kind := m.lastgroup)]
    plain = [each._replace(text=_TYPESET.get(each.text, each.text)) if each.kind == "sign" else each for each in tokens]
    return [*plain, _Token("end", "", len(text))]


class _Parser:
    """Recursive descent, with one method for each level of precedence."""

    def __init__(self, text: str) -> None:
        if len(text) > LONGEST_TEXT:
            raise InputError(f"the expression has {len(text):,} characters, and the limit is {LONGEST_TEXT:,}")
        self.text = unicodedata.normalize("NFC", text)
        self.tokens = _tokens(self.text)[::-1]
        self.depth = 0

    @property
    def sign(self) -> str:
        token = self.tokens[-1]
        return token.text if token.kind == "sign" or token[:2] in (("name", "and"), ("name", "or")) else ""

    def advance(self) -> _Token:
        return self.tokens.pop()

    def fail(self, cause: str | None = None, token: _Token | None = None) -> NoReturn:
        token = token or self.tokens[-1]
        start = max(0, token.position - 60)
        excerpt = ("..." if start else "") + self.text[start : token.position + 30]
        raise InputError(f"{cause or _unexpected(token)} (at character {token.position + 1} of {excerpt!r})")

    def finish(self) -> None:
        if self.tokens[-1].kind != "end":
            self.fail()

    def expect(self, sign: str) -> None:
        if self.sign != sign:
            self.fail(f"a {sign!r} is missing" if self.tokens[-1].kind == "end" else None)
        self.advance()

    def condition(self) -> Expression:
        return self._joined(("or", "|"), syntax.at_least_one, self._conjunction)

    def _conjunction(self) -> Expression:
        return self._joined(("and", "&"), syntax.both, self._comparison)

    def _joined(
        self, signs: tuple[str, str], join: Callable[..., Expression], part: Callable[[], Expression]
    ) -> Expression:
        result = part()
        while self.sign in signs:
            token, other = self.advance(), part()
            if not {result.operation, other.operation} <= COMPARISONS:
                self.fail(f"{token.text!r} joins comparisons only", token)
            result = join(result, other)
        return result

    def _comparison(self) -> Expression:
        left, links = self.sum(), []
        while self.sign in _RELATIONS:
            relation, right = _RELATIONS[self.advance().text], self.sum()
            links.append(syntax.compare(relation, left, right))
            left = right
        return functools.reduce(syntax.both, links) if links else left

    def sum(self) -> Expression:
        result = self._product()
        while self.sign in _SUMS:
            result = call(_SUMS[self.advance().text], result, self._product())
        return result

    def _product(self) -> Expression:
        result = self._signed()
        while self.sign in _PRODUCTS:
            result = call(_PRODUCTS[self.advance().text], result, self._signed())
        return result

    def _signed(self) -> Expression:
        self.depth += 1
        if self.depth > DEEPEST_NESTING:
            self.fail(f"the expression is nested more than {DEEPEST_NESTING} deep")
        if self.sign in _SUMS:
            result = call("negate", self._signed()) if self.advance().text == "-" else self._signed()
        else:
            result = self._atom()
            if self.sign in ("^", "**"):
                self.advance()
                result = call("power", result, self._exponent())
        self.depth -= 1
        return result

    def _exponent(self) -> Expression:
        token, exponent = self.tokens[-1], self._signed()
        size = exponent.operands[0] if exponent.operation == "negate" else exponent
        if size.operation == "number" and size.value > LARGEST_EXPONENT:
            self.fail(f"this exponent is beyond the limit of {LARGEST_EXPONENT:,}", token)
        return exponent

    def _atom(self) -> Expression:
        if self.sign == "(":
            self.advance()
            inner = self.condition()
            self.expect(")")
            return inner
        if self.tokens[-1].kind in ("sign", "end"):
            self.fail()
        token = self.advance()
        if token.kind == "number":
            value = exact_number(token.text.replace("_", "").replace("–", "-"))
            if value is None:
                self.fail("this number has too many digits, or too large an exponent", token)
            if not is_finite(value):
                self.fail("this number is beyond the range of double precision", token)
            return syntax.number(Fraction(value))
        return self._call(token) if token.kind == "name" and self.sign == "(" else syntax.symbol(token.text)

    def _call(self, token: _Token) -> Expression:
        name = _ALIASES.get(token.text, token.text)
        if name not in _FUNCTIONS:
            self.fail(f"{name[:40]!r} is not a function. {hint_for(name, [*_FUNCTIONS, *_ALIASES])}", token)
        self.advance()
        arguments = [self.condition()]
        while self.sign == ",":
            self.advance()
            arguments.append(self.condition())
        self.expect(")")
        if name in ("min", "max") and len(arguments) > 2:
            return functools.reduce(functools.partial(call, name), arguments)
        if len(arguments) != _FUNCTIONS[name]:
            advice = ". For another base, write log(x)/log(base)" * (name == "log")
            self.fail(f"{name} takes {_FUNCTIONS[name]} argument(s), not {len(arguments)}{advice}", token)
        if name == "where" and arguments[0].operation not in COMPARISONS:
            self.fail("the first argument of where must be a comparison, as in where(x < 2, a, b)", token)
        return COMPOUND[name](*arguments) if name in COMPOUND else call(name, *arguments)


def _unexpected(token: _Token) -> str:
    if token.kind == "end":
        return "the expression ends too early"
    if token[:2] == ("name", "if"):
        return "write a branch as where(condition, a, b)"
    if token.kind != "sign" or token.text == "(":
        return f"an operator such as '*' is missing before {token.text[:40]!r}; a name with spaces goes in backticks"
    return _ADVICE.get(token.text, f"unexpected {token.text!r}")
