"""Holds a dialogue with the solver named on the command line, through pySMT's generic wrapper."""

import sys

from pysmt.logics import LIA
from pysmt.shortcuts import GT, LT, Equals, Exists, Int, Not, Solver, Symbol, Times, get_env
from pysmt.typing import INT


def main(command: str) -> None:
    get_env().factory.add_generic_solver("saddle", [command, "-"], [LIA])
    x, half = Symbol("x", INT), Symbol("half", INT)
    with Solver(name="saddle", logic=LIA) as solver:
        solver.add_assertion(GT(x, Int(-6)) & LT(x, Int(-3)))
        solver.add_assertion(Not(Exists([half], Equals(x, Times(Int(2), half)))))
        print(solver.solve())
        solver.push()
        solver.add_assertion(GT(x, Int(-5)))
        print(solver.solve())
        solver.pop()
        # pySMT leaves the line end after a value unread, so this question comes last.
        print(solver.solve(), solver.get_py_value(x))


if __name__ == "__main__":
    main(sys.argv[1])
