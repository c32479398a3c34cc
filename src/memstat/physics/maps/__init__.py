"""Maps from variables to momenta. Each returns its Jacobian, and takes arrays or a graph's symbols.

An invisible particle k has the measure d³k / 2E. With the momentum V of the other particles of a
resonance, that resonance's mass is the linear condition V·k = d.

| conditions on k | what is left | module |
|---|---|---|
| one | a sphere | `sphere` |
| two, or three | a circle, or two points on it | `circle` |
| its transverse momentum, and one | a rapidity, or two | `rapidity` |
| two, and two on a second invisible that balances it | up to four points | `crossing` |

`system` places two invisibles together, `stretch` sets a visible object's momentum by a mass, and
`peak` draws the masses. `production` and `decay` fill all of phase space.
"""
