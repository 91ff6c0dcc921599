"""The mathematics of SGP4, after Spacetrack Report 3 (Hoots and Roehrich, 1980) and Vallado and others (2006).

Lengths are in Earth radii and times in minutes. `secular` has the mean elements under the zonal harmonics and drag.
`lunisolar` and `resonance` add to them in deep space, and `periodics` makes a state of them. `orbit` joins the four.
"""
