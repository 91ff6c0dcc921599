"""WGS 72, with which element sets are fitted, and which must therefore be used to propagate them."""

from math import pi, sqrt

RADIUS_KM, MU = 6378.135, 398_600.8
J2, J3, J4 = 0.001082616, -0.00000253881, -0.00000165597
KE = 60 * sqrt(MU / RADIUS_KM**3)  # the mean motion at one Earth radius, in radians per minute
SPEED_KM_S = RADIUS_KM * KE / 60
DEEP_SPACE_MOTION = 2 * pi / 225  # an orbit of 225 minutes or more is in deep space
MOST_MINUTES = 1e8  # 190 years, which bounds the integration of a resonance
