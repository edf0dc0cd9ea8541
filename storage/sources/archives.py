"""The layouts of the public archives. Settings can replace any part of them."""

from collections.abc import Iterable

from storage.filesystem import s3_endpoint
from storage.sources.settings import ArchiveLayout, SourceSettings

IGS_TABLES = "igs-tables"
_DAY = "{yyyy}{ddd}0000"


def _igs_orbits(folder: str, old_folder: str) -> tuple[str, ...]:
    """Put final before rapid orbits, each under its long name and its short one of before 2023."""
    return (
        f"{folder}/IGS0OPSFIN_{_DAY}_01D_15M_ORB.SP3.gz",
        f"{folder}/igs{{wwww}}{{d}}.sp3.{{gz,Z}}",
        f"{old_folder}/igs{{wwww}}{{d}}.sp3.{{gz,Z}}",
        f"{folder}/IGS0OPSRAP_{_DAY}_01D_15M_ORB.SP3.gz",
        f"{folder}/igr{{wwww}}{{d}}.sp3.{{gz,Z}}",
        f"{old_folder}/igr{{wwww}}{{d}}.sp3.{{gz,Z}}",
    )


def _bkg(network: str) -> ArchiveLayout:
    folder = network + "/obs/{yyyy}/{ddd}"
    return ArchiveLayout(
        root="https://igs.bkg.bund.de/root_ftp",
        observations=(
            f"{folder}/{{SSSS}}?????_R_{_DAY}_01D_30S_MO.crx.gz",
            f"{folder}/{{SSSS}}?????_?_{_DAY}_01D_???_?O.crx.gz",
            f"{folder}/{{ssss}}{{ddd}}0.{{yy}}d.*",
        ),
        orbits=_igs_orbits("IGS/products/{wwww}", "IGS/products/orbits/{wwww}"),
        products=(
            f"IGS/BRDC/{{yyyy}}/{{ddd}}/BRDC00WRD_{{S,R}}_{_DAY}_01D_MN.rnx.gz",
            "IGS/BRDC/{yyyy}/{ddd}/brdc{ddd}0.{yy}{n,g}.{gz,Z}",
        ),
    )


BUILT_IN = {
    "noaa-cors": ArchiveLayout(
        root="s3://noaa-cors-pds",
        anonymous=True,
        observations=(
            "rinex/{yyyy}/{ddd}/{ssss}/{ssss}{ddd}0.{yy}d.*",
            "rinex/{yyyy}/{ddd}/{ssss}/{ssss}{ddd}0.{yy}o.*",
            "rinex/{yyyy}/{ddd}/{ssss}/{ssss}{ddd}[a-x].{yy}d.*",
            "rinex/{yyyy}/{ddd}/{ssss}/{ssss}{ddd}[a-x].{yy}o.*",
        ),
        orbits=(
            "rinex/{yyyy}/{ddd}/igs{wwww}{d}.sp3*",
            f"rinex/{{yyyy}}/{{ddd}}/*FIN_{_DAY}_*_ORB.SP3*",
            "rinex/{yyyy}/{ddd}/igr{wwww}{d}.sp3*",
            f"rinex/{{yyyy}}/{{ddd}}/*RAP_{_DAY}_*_ORB.SP3*",
        ),
        products=("rinex/{yyyy}/{ddd}/brdc*",),
    ),
    "sapos-nrw": ArchiveLayout(
        root="https://www.opengeodata.nrw.de/produkte/geobasis/rb/sapos/gpps_archiv",
        observations=("{yyyy}-{mm}-{dd}_NW.zip",),
    ),
    "bkg-igs": _bkg("IGS"),
    "bkg-euref": _bkg("EUREF"),
    "code": ArchiveLayout(
        root="https://www.aiub.unibe.ch/download/CODE",
        orbits=(
            f"{{yyyy}}/COD0OPSFIN_{_DAY}_01D_05M_ORB.SP3.gz",
            "{yyyy}/COD{wwww}{d}.EPH.{Z,gz}",
        ),
        references=(
            "{yyyy}/{P1P2,P1C1}{yy}{mm}.DCB.{Z,gz}",
            "{yyyy}/P1P2{yy}{mm}_ALL.DCB.{Z,gz}",
            "{yyyy}/CODG{ddd}0.{yy}I.{Z,gz}",
            f"{{yyyy}}/COD0OPSFIN_{_DAY}_01D_01H_GIM.INX.gz",
            f"{{yyyy}}/COD0OPSFIN_{_DAY}_01D_01D_OSB.BIA.gz",
        ),
    ),
    "cas": ArchiveLayout(
        root="https://data.bdsmart.cn/pub/product/bias",
        references=(
            f"{{yyyy}}/CAS0MGXRAP_{_DAY}_01D_01D_DCB.BSX.gz",
            f"{{yyyy}}/CAS0OPSRAP_{_DAY}_01D_01D_DCB.BIA.gz",
        ),
    ),
    IGS_TABLES: ArchiveLayout(
        root="https://files.igs.org/pub/station/general",
        metadata=("igs_satellite_metadata.snx",),
        antennas=(
            "pcv_archive/{model}.atx.gz",
            "pcv_archive/{model}.atx",
            "{model}.atx",
            "{family}.atx",
        ),
    ),
}


def archives(settings: SourceSettings) -> dict[str, ArchiveLayout]:
    """Return the built-in archives, as the user changed them, and the user's own, by name."""
    known = dict(BUILT_IN)
    for name, own in settings.archives.items():
        changes = {key: value for key, value in own if value not in (None, "", ())}
        known[name.lower()] = known.get(name.lower(), ArchiveLayout()).model_copy(update=changes)
    return known


def wants_igs_tables(specs: Iterable[str], settings: SourceSettings) -> bool:
    """Tell whether a run from these sources of observations and products gets the IGS's tables.

    Whoever points an archive at a mirror may not want requests to the outside. Such an archive
    brings the tables only if their own place is set too.
    """
    known, names = archives(settings), {spec.lower() for spec in specs}
    if IGS_TABLES in names:
        return True
    is_placed = IGS_TABLES in map(str.lower, settings.archives)

    def is_public(name: str) -> bool:
        own = known[name]
        endpoint = own.endpoint_url or settings.s3_endpoint_url or s3_endpoint()
        is_redirected = own.root.startswith("s3://") and endpoint
        return name in BUILT_IN and own.root == BUILT_IN[name].root and not is_redirected

    return settings.igs_tables and any(
        is_placed or is_public(name) for name in names & known.keys()
    )
