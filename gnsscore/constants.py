"""Physical constants, each with its source."""

SPEED_OF_LIGHT_M_S = 299_792_458.0
M_PER_NS = SPEED_OF_LIGHT_M_S * 1e-9
SECONDS_PER_HOUR = 3600
SECONDS_PER_DAY = 86_400
SECONDS_PER_WEEK = 7 * SECONDS_PER_DAY

# IS-GPS-200, Table 20-IV.
EARTH_ROTATION_RAD_S = 7.2921151467e-5
# IERS Conventions 2010, Table 1.1.
EARTH_GM_M3_S2 = 3.986004418e14
# The sphere under the ionosphere shell: BASE RADIUS of the IGS IONEX files.
EARTH_RADIUS_KM = 6371.0

# IS-GPS-200, section 3.3.1.1. Ionospheric delays are metres on this carrier, for every system.
L1_HZ = 1575.42e6
# First-order group delay 40.3 TEC / f², with 1 TECU = 1e16 electrons per m².
L1_M_PER_TECU = 40.3e16 / L1_HZ**2
