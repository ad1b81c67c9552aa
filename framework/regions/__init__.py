"""Diffusion in any region of the plane or of space.

- `shapes` and `layout` state the region, and `motion` presents it as a `Motion`.
- The solver uses finite elements of high order. `view` chooses the coordinates of the mesh, and `outline` finds the
  boundary of a plane region from its `curves`. `meshes` has Netgen mesh it, in the process of `netgen_server`, and
  `refinement` says where elements must be smaller. `elements` has NGSolve assemble the matrices, and `assembler` hands
  them to `resetsearch.operators`, which solves them.
- Paths share only the shapes with the solver. `walk` takes the steps of `steps` among the `surfaces`, with the
  distributions of `sphere_tables`.

Only `netgen_server`, `meshes`, `refinement` and `elements` need NGSolve.
"""
