"""Solving with a given adapter and the tests' shared runner."""


def solve(case, runner, adapter, design=None):
    return runner.solve(adapter, (design or case.design).model, case.solver.settings())
