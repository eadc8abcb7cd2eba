"""The yield-curve model behind `GaussianAffine`, `ShadowRate` and `Breakeven`.

Each of those is a recipe: a short list of `parts`, which add themselves to a `builder`.

    parts                    factors, yields, surveys, inflation and the lower bound
    builder                  stacks the parts' states and series into one state-space system
    algebra, moments         quantities that are affine in named states, and their expected sums
    physical, risk_neutral   the factors' dynamics under P and under Q
    recursion                the bond-price recursion, as a PyTensor op
    coordinates              a reparameterisation for the sampler
    model, results           what the three families' models and fits share
"""
