"""Evans's (2003) Markov-switching model of real and nominal yields."""

from bayes_tp.families.real_nominal.model import RealNominal

__all__ = ["RealNominal"]
