"""The whole search against plain enumeration."""

import os
import subprocess
import sys

from hypothesis import assume, given, settings
from hypothesis import strategies as st

import toit_spark
from tests import naive
from tests.logs import logs, questions, table_of

JIT_IS_OFF = os.environ.get("NUMBA_DISABLE_JIT") == "1"
EXAMPLES = int(os.environ.get("TOIT_EXAMPLES", 250 if JIT_IS_OFF else 800))


def check(lines, question, threads):
    assume(naive.is_minable(lines, **question))
    result = toit_spark.mine(table_of(lines), threads=threads, **question)
    assert naive.patterns_of(result) == naive.mine(lines, **question)
    assert result.run.complete
    assert result.run.proven == len(result.patterns)


@settings(max_examples=EXAMPLES)
@given(logs(), questions(constrained=False), st.integers(1, 3))
def test_the_papers_question_equals_enumeration(lines, question, threads):
    check(lines, question, threads)


@settings(max_examples=2 * EXAMPLES)
@given(logs(), questions(), st.integers(1, 3))
def test_any_mix_of_constraints_equals_enumeration(lines, question, threads):
    check(lines, question, threads)


def test_the_same_holds_without_the_compiler():
    """Interpreted, the kernel has its array bounds checked and its integer overflows reported."""
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-W",
        "error::RuntimeWarning",
        __file__,
        "-k",
        "enumeration",
    ]
    ran = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout[-4000:]
    assert "2 passed" in ran.stdout
