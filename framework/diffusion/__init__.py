"""Diffusion in one coordinate: first-passage laws and Green's functions, from the diffusion equation.

Everything here reads the resolvent (s + k(x) - L)**-1 of the generator L u = (D / p) (p u')', where k is a killing
rate. From the bottom up:

- `field` states p, D and k.
- `panels` approximates them by piecewise polynomials, on the graded `mesh` from the base to one boundary.
  `approach` grades that mesh toward a finite boundary.
- `feller` classifies the boundaries, and gives the tail of the first-passage time. `singularities` finds poles for it.
- `transfer` solves the equation across one element of that mesh, as a transfer matrix that is a power series in s.
  `tilted` does so for a complex killing rate.
- `sweep` multiplies those matrices, and `half_axis` supplies it with as much of the mesh as each s needs.
- `first_passage` and `green` combine the sweeps on the two sides of the base.
  `power_tail` closes an integral over a Green's function that falls as a power.
- `killing`, `propagator` and `motion` turn those transforms into an `Attempt`, a `Propagator` and a `Motion`.

`radial` and `interval` hold the closed forms for constant coefficients, and `kummer` the one other solver. Paths are
sampled exactly by `exact_walks`, `conditional_propagation`, `interval_walk` and `walk_on_circles`, and in any field by
`field_walk`, which takes the steps of `heun` on the tables of `lamperti`.
"""
