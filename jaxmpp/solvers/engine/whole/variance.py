"""The paper's variance constraint, stated on a control itself instead of on weights."""

from jaxmpp.model.arrays import Values, namespace


def excess_variance(value: Values) -> Values:
    """f(1 - f) for fractional part f: the least variance above 1/12 that weights with this mean can have."""
    fraction = value - namespace(value).floor(value)
    return fraction * (1 - fraction)
