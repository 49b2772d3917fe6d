"""How far to trust the forecasts, in plain sentences, from the champion's held-out scores."""

from collections.abc import Collection, Mapping, Sequence

from fmpp_core.parsing.units import approximately
from fmpp_pipeline.tracking.names import metric_names, target_names

# An error within this share of the baseline's is called the same.
_SAME = 0.03


def trust_sentences(
    held_out: Mapping[str, float],
    unit: str,
    markers: Sequence[str],
    outcomes: Sequence[str],
    columns: Collection[str],
) -> list[str]:
    """`held_out` is by MLflow's names. Only the risks among the worklist's `columns` are spoken of."""
    found = [
        _on_time(held_out, unit, "time_to_end", "end")
        or _on_time(held_out, unit, "time_to_next", "next event"),
        _on_risks(held_out, outcomes, columns),
    ]
    if (accuracy := held_out.get(f"accuracy/{metric_names(markers)[0]}")) is not None:
        found.append(f"the likeliest next {markers[0]} was right {accuracy:.0%} of the time")
    if not (clauses := [each for each in found if each]):
        return ["This model has no held-out scores, so its accuracy is unknown."]
    first, *others = clauses
    return [
        f"On past cases held out from training, {first}.",
        *(f"{each[0].upper()}{each[1:]}." for each in others),
    ]


def _on_time(held_out: Mapping[str, float], unit: str, target: str, name: str) -> str:
    if (error := held_out.get(f"{target}_absolute_error")) is None:
        return ""
    words = f"the expected {name} was off by {approximately(error, unit)} on average"
    if (baseline := held_out.get(f"{target}_absolute_error_baseline")) is not None:
        if error < baseline * (1 - _SAME):
            words += f" (a simple rule: {approximately(baseline, unit)})"
        else:
            verdict = "worse" if error > baseline * (1 + _SAME) else "no better"
            words += f", which is {verdict} than a simple rule ({approximately(baseline, unit)})"
    if (coverage := held_out.get(f"{target}_coverage")) is not None:
        words += f", and its 80% range held {coverage:.0%} of the time"
    return words


def _on_risks(held_out: Mapping[str, float], outcomes: Sequence[str], columns: Collection[str]) -> str:
    targets = target_names(["deadline", *(f"outcome {name}" for name in outcomes)])
    names = ["the deadline", *(f"“{name}”" for name in outcomes)]
    risks = ["deadline_risk", *(f"risk_{name}" for name in outcomes)]
    shares = [
        f"{held_out[f'{target}_auc']:.0%} for {name}"
        for target, name, risk in zip(targets, names, risks, strict=True)
        if f"{target}_auc" in held_out and risk in columns
    ]
    if not shares:
        return ""
    return f"the chance of picking the riskier of two cases was {', '.join(shares)} (a guess: 50%)"
