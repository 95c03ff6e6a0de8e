"""A system from its parts, and the value of a quantity."""

from sojourn.numeric import evaluate
from sojourn.symbolic import Model


def system(parts, up, **keys):
    sets = up if isinstance(up, dict) else {"up": up}
    return Model.from_dict({"kind": "system", "parts": parts, "sets": sets, **keys})


def value(model, quantity, **values):
    found = evaluate(model.formula(quantity), values)
    return float(found) if found.exact is None else found.exact
