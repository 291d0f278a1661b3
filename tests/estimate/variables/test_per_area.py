"""The area that a header names."""

import pytest
from pytest import approx

from plotframe.estimate.variables.per_area import per_area

HEADERS = {
    0.40468564224: "Carbon (t/ac)|carbon per acre|t ac-1|Mg·ac⁻¹|tons acre^-1|TPA|BAA|BALIVE|"
    "MBF/ac|m3 por acre|vol_ac|TonsPerAcre|tonsperacre|BA (sq ft/ac)|BA sq. ft. per acre|"
    "ft2ac|Tons/A|"
    "cords/ac.|growth_ft3_ac_yr|live_tpa|CARBON_LITTER|basal_area_ac|VolAc|tiges à l'acre|"
    "Carbon [t / acre]|trees per ac 2020|BF_AC|bdft/acre/yr|Basal area per acre|t.ac-1",
    1: "volume_m3_ha|m³/ha|Mg ha-1|m2 ha⁻¹|basal_area_m2_ha_uncorrected|trees_per_ha|m3/ha/a|TPH|"
    "árboles por hectárea|tpa_ha|Área basal (m²/ha)|tiges à l'hectare|G_m2_ha",
    1e-4: "kg/m2|g m-2|kg m⁻²|litter_kg_m2|seedlings per square metre|plantas por metro cuadrado|"
    "stems/sq m|gC/m²",
    0.01: "stems per 100 m2|ind/100m²",
    0.1: "trees/0.1ha|n/0,1 ha|kg per 1,000 m2",
    0.040468564224: "trees per 1/10 acre",
    100: "t/km2|t km-2",
    9.290304e-6: "lb/ft2",
    None: "volume|basal_area_m2|BA (m2)|area_ha|Area (ac)|acres|height_m|t/a|AC|Acacia|factor|"
    "G (m2)|canopy_ft2|plot_area_m2|Superficie (ha)|volume_ft3|pct_acer|"
    "pH|Acer|has_fire|stand_has_fire",
}


@pytest.mark.parametrize("ha", HEADERS)
def test_headers(ha):
    found = {header: (area := per_area(header)) and area.ha for header in HEADERS[ha].split("|")}
    assert found == dict.fromkeys(found, ha and approx(ha))
