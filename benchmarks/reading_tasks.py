"""The tasks of the reading benchmark that run in the project's own environment."""

from pathlib import Path

from benchmarks.timed_task import run_task


def decompress(obs_file, orbit_file):
    import hatanaka

    return lambda: len(hatanaka.decompress(Path(obs_file).read_bytes()))


def georinex_read(obs_file, orbit_file):
    import georinex

    codes = ["C1W", "C2W", "L1C", "L2W"]
    return lambda: georinex.load(obs_file, use="G", meas=codes).sizes["time"]


def read(obs_file, orbit_file):
    from gnsscore.formats import read_observations

    return lambda: read_observations(obs_file).sizes["time"]


def stec(obs_file, orbit_file):
    from gnsscore.formats import join_pieces, read_observations, standard_signals
    from gnsscore.gpstime import day_of
    from gnsscore.orbits.products import load_products
    from gnsscore.preprocess.settings import PreprocessSettings
    from gnsscore.preprocess.station import preprocess_station

    def levelled():
        obs = standard_signals(read_observations(obs_file, systems="GREC", kinds="CL"))
        day = day_of(obs["time"].values[obs.sizes["time"] // 2])
        products = load_products([(orbit_file, Path(orbit_file).read_bytes())], day)
        settings = PreprocessSettings(systems="GREC")
        station_day = preprocess_station(join_pieces([obs], day), products, day, settings)
        return station_day["slant_delay_m"].count()

    return levelled


if __name__ == "__main__":
    run_task(decompress, georinex_read, read, stec)
