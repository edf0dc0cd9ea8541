"""RTKLIB's rnx2rtkp, as an independent solution of a static GPS baseline.

It is given our model: the same mask, slant ionosphere and zenith delays estimated, no ANTEX file.
"""

import gzip
import subprocess

import hatanaka
import numpy as np

from gnsscore.formats import read_observations

_OPTIONS = """
pos1-posmode=static
pos1-frequency=l1+2
pos1-elmask=10
pos1-ionoopt=est-stec
pos1-tropopt=est-ztd
pos1-sateph=precise
pos1-navsys=1
pos2-armode=continuous
out-solformat=xyz
out-solstatic=single
ant1-antdelu={up_b}
ant2-antdelu={up_a}
ant2-postype=xyz
ant2-pos1={position[0]}
ant2-pos2={position[1]}
ant2-pos3={position[2]}
"""


def prepare(folder, obs_a, obs_b, *products):
    """Unpack the files, which rnx2rtkp cannot. Gives its command line and the position of A."""
    a, b = (read_observations(path, systems="G", kinds="C").attrs for path in (obs_a, obs_b))
    up_a, up_b = (attrs["setups"][0]["antenna_delta_hen_m"][0] for attrs in (a, b))
    (folder / "options").write_text(_OPTIONS.format(up_a=up_a, up_b=up_b, position=a["position"]))
    files = {"b.obs": hatanaka.decompress(obs_b), "a.obs": hatanaka.decompress(obs_a)}
    files |= {path.stem: gzip.decompress(path.read_bytes()) for path in products}
    for name, content in files.items():
        (folder / name).write_bytes(content)
    command = ["rnx2rtkp", "-k", folder / "options", *(folder / name for name in files)]
    return command, np.array(a["position"])


def vector_m(command, position_a_m):
    output = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout
    return np.array(output.splitlines()[-1].split()[2:5], dtype=float) - position_a_m
