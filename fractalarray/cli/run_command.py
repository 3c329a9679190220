"""`fractalarray run`: the main job."""

import os

from fractalarray.cli.options import (
    RESULTS,
    AsJson,
    CaseNames,
    Jobs,
    NoCache,
    Out,
    Scheduler,
    Solvers,
    Timeout,
)


def run(
    cases: CaseNames,
    out: Out = RESULTS,
    solver: Solvers = None,
    no_cache: NoCache = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    as_json: AsJson = False,
) -> None:
    """Simulate cases as real dipoles, and judge them against the ideal."""
    from fractalarray.plots.painter import Painter

    with Painter(enabled=(jobs or os.cpu_count() or 1) > 1) as painter:
        from fractalarray.cli.batch import Batch
        from fractalarray.cli.publishing import Publisher
        from solver_adapters.running.runner import Runner

        batch = Batch(solver)
        publisher = Publisher(
            out, as_json=as_json, by_solver=len(batch.solvers) > 1, painter=painter
        )
        with Runner(
            cache=not no_cache, jobs=jobs, scheduler=scheduler, timeout_s=timeout
        ) as runner:
            for case in batch.cases(cases):
                publisher.show(batch.solve(case, runner, publisher.save))
    publisher.finish(batch.entries)
    batch.exit()
