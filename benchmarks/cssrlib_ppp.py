"""Static PPP of one GPS station by cssrlib. It runs in .venv-peers, and imports nothing of ours.

    python -m benchmarks.cssrlib_ppp OBS SP3 CLK BIA ANTEX...

Each epoch prints a line of JSON: the satellites whose ambiguities cssrlib tried to fix, and their
L1 integers against the first of them if its ratio test accepted those.
"""

import json
import sys
from contextlib import redirect_stdout

import numpy as np
from cssrlib.gnss import Nav, rSigRnx, sat2id
from cssrlib.peph import atxdec, biasdec, peph, searchpcv
from cssrlib.pppssr import pppos
from cssrlib.rinex import rnxdec

SIGNALS = ("GC1C", "GC2W", "GL1C", "GL2W", "GS1C", "GS2W")
FIXED = 4


class Ppp(pppos):
    """cssrlib's filter, which also keeps the fixed states that it would discard."""

    def restamb(self, bias, nb):
        self.fixed_states = super().restamb(bias, nb)
        return self.fixed_states


def epochs(obs_file, orbit_file, clock_file, bias_file, *antenna_files):
    reader, orbits, biases, antennas, nav = rnxdec(), peph(), biasdec(), atxdec(), Nav()
    reader.setSignals([rSigRnx(signal) for signal in SIGNALS])
    reader.decode_obsh(obs_file)
    orbits.parse_sp3(orbit_file, nav)
    reader.decode_clk(clock_file, nav)
    biases.parse(bias_file)
    antennas.readpcv(antenna_files[0])
    for path in antenna_files[1:]:
        antennas.readpcv(path, onlyReceiver=True)
    nav.sat_ant, nav.rcv_ant = antennas.pcvs, searchpcv(antennas.pcvr, reader.ant, reader.ts)

    nav.pmode = 0  # Static.
    ppp = Ppp(nav, reader.pos)
    nav.q[:3] = 0.0  # Its static mode would let the position walk by 100 m/√s.
    nav.ephopt = 4  # SP3, RINEX clock and Bias-SINEX.
    nav.armode = 1  # Fix at each epoch, and never hold.
    nav.parmode = 1  # Fix all or none, by the ratio test. Its partial fixing tests nothing.
    nav.elmin = np.radians(10.0)
    nav.t = reader.ts
    while len((obs := reader.decode_obs()).sat):
        nav.smode, nav.fix[:] = 0, 0
        with redirect_stdout(sys.stderr):
            ppp.process(obs, orb=orbits, bsx=biases)
        tried = np.flatnonzero(nav.fix[:, 0] == 2) + 1
        integers = None
        if nav.smode == FIXED:
            cycles = ppp.fixed_states[ppp.IB(tried, 0, nav.na)]
            integers = np.rint(cycles - cycles[0]).tolist()
        yield {
            "satellites": [sat2id(sat) for sat in tried],
            "integers": integers,
        }


if __name__ == "__main__":
    for epoch in epochs(*sys.argv[1:]):
        print(json.dumps(epoch))
