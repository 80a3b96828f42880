"""The base of adjustments that every fit tries once they are imported. `mordred.Adjustment` needs listing."""

from mordred.validation.adjustments import base


class Adjustment(base.Adjustment):
    """As `mordred.Adjustment`, but a fit that is given no `adjustments` tries each imported subclass."""
