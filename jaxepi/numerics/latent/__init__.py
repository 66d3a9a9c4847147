"""A smooth latent curve, seen through delays and count noise.

`curves` has the splines and their priors, `delays` the ways from events to reports, and `noise`
the counts. `fitting` finds the mode, the smoothness and the noise of any model made of them, by
the linear algebra of `structures`. Import from those files.
"""
