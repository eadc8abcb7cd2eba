"""Forward premia at several horizons, fitted jointly."""

from bayes_tp.families.forward_panel.model import ForwardPanel

__all__ = ["ForwardPanel"]
