"""The layouts of the public archives. Settings can replace any part of them."""

from storage.sources.settings import ArchiveLayout, SourceSettings

_DAY = "{yyyy}{ddd}0000"


def _igs_orbits(folder: str) -> tuple[str, ...]:
    """Put final before rapid orbits, each under its long name and its short one of before 2023."""
    return (
        f"{folder}/IGS0OPSFIN_{_DAY}_01D_15M_ORB.SP3.gz",
        f"{folder}/igs{{wwww}}{{d}}.sp3.{{gz,Z}}",
        f"{folder}/IGS0OPSRAP_{_DAY}_01D_15M_ORB.SP3.gz",
        f"{folder}/igr{{wwww}}{{d}}.sp3.{{gz,Z}}",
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
        orbits=_igs_orbits("IGS/products/{wwww}"),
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
}


def archives(settings: SourceSettings) -> dict[str, ArchiveLayout]:
    """Return the built-in archives, as the user changed them, and the user's own, by name."""
    known = dict(BUILT_IN)
    for name, own in settings.archives.items():
        changes = {key: value for key, value in own if value not in (None, "", ())}
        known[name.lower()] = known.get(name.lower(), ArchiveLayout()).model_copy(update=changes)
    return known
