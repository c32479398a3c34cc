import math
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from memstat.errors import SpecError
from memstat.spec.expression import Expression, Selection
from memstat.spec.syntax import FUNCTIONS

SEEDED = settings(derandomize=True, deadline=None, max_examples=300, database=None)
NUMBERS = st.floats(-50, 50)
PYTHON = {**vars(math), "abs": abs, "min": min, "max": max}


def grown(parts):
    return st.one_of(
        st.builds("{} {} {}".format, parts, st.sampled_from("+-*/"), parts),
        st.builds("({})".format, parts),
        st.builds("-{}".format, parts),
        st.builds("(({})**{})".format, parts, st.integers(-3, 3)),
        st.builds("{}({})".format, st.sampled_from(["sqrt", "log", "abs", "cos"]), parts),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "hypot"]), parts, parts),
    )


ARITHMETIC = st.recursive(st.sampled_from(["a", "b", "pi"]) | NUMBERS.map(repr), grown)


@SEEDED
@given(ARITHMETIC, NUMBERS, NUMBERS)
def test_arithmetic_equals_pythons(text, a, b):
    try:
        expected = eval(text, dict(PYTHON), {"a": a, "b": b})
    except (ArithmeticError, ValueError):
        expected = math.nan
    result = Expression(text)({"a": a, "b": b})
    assert result == expected if math.isfinite(expected) else math.isnan(result)


TOKENS = [*"ab1.e()[],+-*/^<>=!&|~ '`:", "**", "not ", " and ", " if ", "max(", "pow(", "lambda"]


@SEEDED
@given(st.lists(st.sampled_from(TOKENS), max_size=8).map("".join) | st.text())
def test_any_text_is_refused_or_evaluates(text):
    for kind, value, result in [(Expression, 2, float), (Selection, [2], np.ndarray)]:
        try:
            parsed = kind(text)
        except SpecError:
            continue
        assert isinstance(parsed(dict.fromkeys(parsed.names, value)), result)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_agree_on_numbers_and_columns(name):
    x = 1.5 if name == "acosh" else 0.5
    call = f"{name}({', '.join(['x', '3'][: FUNCTIONS[name][0]])})"
    expected = eval(call, dict(PYTHON), {"x": x})
    assert Expression(call)({"x": x}) == expected
    assert Selection(f"abs({call} - {expected}) < 1e-12")({"x": [x]}).all()


@pytest.mark.parametrize("name", ["gamma", "e", "lambda", "in", "not", "exp", "µ", "M_ν", "s[0]"])
def test_any_word_is_a_parameter(name):
    assert Expression(f"-{name}**2 + exp(0)")({name: 3}) == -8


@pytest.mark.parametrize("text", ["1/(1/x)", "log(x)", "(x-8)**0.5", "9**(x+999)", "1e308*(x+9)"])
def test_undefined_is_nan(text):
    assert math.isnan(Expression(text)({"x": np.float64(0)}))


def test_min_and_max_keep_nan():
    assert math.isnan(Expression("max(1, min(2, x), 3)")({"x": math.nan}))


def test_expressions_are_values():
    expression = Expression("2 * `JES up`")
    assert {pickle.loads(pickle.dumps(expression))} == {expression}
    assert (expression.names, expression.constant) == ({"JES up"}, None)
    assert (Expression(-1e-7).constant, Expression("2*pi").constant) == (-1e-7, math.tau)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("m^2", "write powers with **"),
        ("", "empty"),
        ("2 m", "operator or operand is missing"),
        ("2(m)", "operator or operand is missing"),
        ("(m", "brackets do not match"),
        ("0,5", "decimals with a point"),
        ("sqr(m)", "did you mean 'sqrt'?"),
        ("sqrt(m, 2)", "takes 1 argument"),
        ("m > 1", "'>' is not allowed"),
        ("open('file')", "is not allowed"),
        ("(1).real", "'.' is not allowed"),
        ("1e999", "too large"),
        ("9**9**9", "an exponent must lie between"),
        ("pow(m, -101)", "an exponent must lie between"),
        pytest.param("1+" * 1000 + "1", "longer than 2000", id="long"),
        pytest.param("-" * 1999 + "1", "nested more than", id="signs"),
        pytest.param("(" * 900 + "1" + ")" * 900, "nested more than", id="brackets"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(SpecError, match=re.escape(message)):
        Expression(text)


def test_nested_powers_and_chains_take_no_exponential_work():
    assert Expression("1**" * 90 + "1").constant == 1
    assert Selection("-1<(" * 60 + "x" + ")<2" * 60)({"x": [1]}).all()


@pytest.mark.parametrize(
    ("text", "passing"),
    [
        ("10 < Muon.PT <= 30", [1, 2]),
        ("Muon.PT > 10 & n < 2", [1]),
        ("Muon.PT > 20 || !good", [1, 2]),
        ("not (n == 1 or n == 2) and good", [0]),
        ("~(n != 0) | n - 2 > 5", [0]),
        ("sqrt(n - 1) >= 0", [1, 2]),
        ("good", [0, 2]),
    ],
)
def test_selections(text, passing):
    columns = {
        "Muon.PT": [10, 20, 30],
        "n": np.arange(3, dtype="uint8"),
        "good": [True, False, True],
    }
    selection = pickle.loads(pickle.dumps(Selection(text)))
    assert np.flatnonzero(selection(columns)).tolist() == passing


@pytest.mark.parametrize(
    ("text", "message"),
    [("1 < 2", "no column"), ("pt - 25", "must be a condition"), ("(bits & 4) > 0", "bit masks")],
)
def test_refused_selections(text, message):
    with pytest.raises(SpecError, match=message):
        Selection(text)
