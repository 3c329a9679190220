"""The production yield as a person reads it in a terminal."""

from fractalarray.cli.terminal import mark, print_table, say
from fractalarray.studies.yield_record import RequirementYield, Yield
from fractalarray.text.commands import as_flags
from fractalarray.verdict.metrics import AT_LEAST


def show_yield(found: Yield) -> None:
    say()
    if found.requirements:
        say(f"Each trial at its worst, {found.extent}:", "bold")
        header = ["", "limit", "no errors", "median", "±", "fail (%)", "only this (%)"]
        print_table(header, [_row(found, each) for each in found.requirements])
        for each in found.requirements:
            _say_errors(each)
    for reason in dict.fromkeys(each.reason for each in found.not_judged):
        names = ", ".join(each.name for each in found.not_judged if each.reason == reason)
        say(f"Not judged, {names}: {as_flags(reason)}", "yellow")
    say(f"Yield: {found.words}", "bold")
    if found.requirements and not found.is_judged:
        say(f"{found.share(found.passes):.4g} % of the trials meet the others")
    if worst := found.fails_most:
        say(f"Fails most: {worst.metric.survey.label}, in {found.share(~worst.passes):.4g} %")
    if found.is_judged and found.marginal.any():
        low, high = found.widest_percent
        say(
            f"Within the error bars: {found.marginal_passes:,} trials that pass and "
            f"{found.marginal_failures:,} that fail, which widens that to {low:.1f} to {high:.1f} %"
        )
    if found.is_judged and not found.has_bar:
        say("An error bar is not known, so the yield may be lower", "yellow")
    if check := found.check:
        outcome = mark(check.passed, marginal=check.marginal)
        say(f"A yield of {check.limit:g} % or more: {outcome}", f"bold {outcome.spans[0].style}")
    say()


def _row(found: Yield, each: RequirementYield) -> list[str]:
    notation = each.metric.survey
    return [
        notation.title,
        f"{'≥' if each.metric.sense == AT_LEAST else '≤'} {each.limit:.6g}",
        notation.shown(each.error_free_value),
        notation.shown(each.median),
        notation.shown(each.error_bar, "?"),
        f"{found.share(~each.passes):.1f}",
        f"{found.share(found.fails_alone(each)):.1f}",
    ]


def _say_errors(each: RequirementYield) -> None:
    notation = each.metric.survey
    parts = {
        "solver": each.solver,
        "frozen coupling": each.coupling,
        "between points": each.between,
    }
    sizes = [f"{name} {notation.shown(each.size(e), '?')}" for name, e in parts.items() if e != 0]
    if each.shortfall:
        size = notation.shown(each.size(each.shortfall))
        sizes.append(f"a trial far from the limit may read {size} too well")
    if sizes:
        say(f"± of {notation.title}: {', '.join(sizes)}", "dim")
