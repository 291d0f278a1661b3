"""The headers that crews use for our columns, in English, Spanish and Portuguese."""

import re
import unicodedata
from functools import lru_cache

_SPELLINGS = {
    "plot_id": "plot plotid plot_no plot_num plot_number plot_name plt_cn id_plot parcela "
    "id_parcela parcela_id no_parcela num_parcela conglomerado id_conglomerado upm",
    "tree_id": "tree treeid tree_no tree_num tree_number tag stem_id arbol id_arbol no_arbol "
    "num_arbol arvore id_arvore",
    "log_id": "log log_no piece troza tora",
    "subplot": "subplot_id subplot_no subp sub_plot subparcela sitio subunidade",
    "condition": "condid cond condition_id condicion condicao",
    "dbh_cm": "dbh d_b_h dap d_a_p dia diam diameter diametro diametro_normal dn",
    "diameter_cm": "diameter diam dia diametro",
    "distance_m": "distance dist distancia horizontal_distance hdist",
    "length_m": "length largo comprimento",
    "azimuth": "az azi azm azim azimut azimute bearing rumbo rumo",
    "tilt_deg": "tilt inclinacion inclinacao",
    "count": "tree_count n_trees conteo contagem cantidad",
    "year": "yr ano anio",
    "date": "fecha data",
    "sampled": "muestreado muestreada amostrado amostrada",
    "unit": "estn_unit unidad unidade",
    "stratum": "stratumcd strata estrato",
    "panel": "painel",
    "share": "condprop_unadj",
    "area_ha": "area superficie",
    "code": "value codigo valor",
    "group": "grupo class clase classe",
    "lon": "long lng longitude longitud lon_dd long_dd lon_public lon_wgs84",
    "lat": "latitude latitud lat_dd lat_public lat_wgs84",
    "x": "easting east este leste utm_x x_utm utm_e utm_easting coord_x x_coord point_x",
    "y": "northing norte utm_y y_utm utm_n utm_northing coord_y y_coord point_y",
}
SPELLINGS = {name: tuple(words.split()) for name, words in _SPELLINGS.items()}

WITH_UNIT = {
    "per_ha": {"tph": "/ha", "tpa": "/ac", "tpa_unadj": "/ac"},
    "area_ha": {"ha": "ha", "hectares": "ha", "hectareas": "ha", "acres": "ac"},
}
"""Headers that are a unit in themselves."""


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    """A header without its case, accents and punctuation.

    >>> header_key("Diámetro (cm)"), header_key("PlotID"), header_key("Slope %")
    ('diametro_cm', 'plotid', 'slope_pct')
    """
    header = re.sub(r"\(\s*[°º]\s*\)|°", " deg", header).replace("%", " pct")
    plain = unicodedata.normalize("NFKD", header).casefold()
    plain = "".join(c for c in plain if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", "_", plain).strip("_")
