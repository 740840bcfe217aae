"""Why the solution of differential equations cannot be enclosed at a point."""

from intervalest.compiler.memory import FloatArray
from intervalest.errors import InputError
from intervalest.problem.formulation import Formulation
from intervalest.wording import in_words


def why_no_enclosure(formulation: Formulation, point: FloatArray) -> str:
    """A rate that is not smooth is an error, unless it is a Python function's: that always gets an answer."""
    named = formulation.named_point(point)
    place = ", ".join(f"{name} = {named[name]:.4g}" for name in formulation.statement.free)
    rough = sorted({word for plan in formulation.objective.tape.integrations.plans for word in plan.obstacles})
    if not rough:
        reasons = "they are too stiff, swing too often, or pass a 0/0"
        return f"the equations cannot be enclosed at the best point ({place}): {reasons}"
    cause = (
        f"a rate is not smooth along the solution at the best point ({place}): it has {in_words(rough)} of a state "
        "or of the time. A proof gets past kinks, and past a switch such as t < 2, but not past this"
    )
    if formulation.statement.has_named_states:
        raise InputError(f"{cause}. Smooth it, or fit without a proof: --method swarm")
    return cause
