"""The columns of pandapower's element tables that cascadectl uses, and what each must hold."""

from typing import NamedTuple


class Fields(NamedTuple):
    """Column names, separated by spaces."""

    buses: str = "bus"
    numbers: str = ""  # finite in service
    positive: str = ""  # likewise, and above zero
    optional: str = ""  # a number, or empty
    flags: str = "in_service"
    words: str = ""
    ac: str = ""  # numbers that only the AC check needs

    @property
    def needed(self) -> list[str]:
        return f"{self.numbers} {self.positive}".split()

    @property
    def of_dc_model(self) -> list[str]:
        return " ".join(self[:-1]).split()


_TAP = "tap_pos tap_neutral tap_step_percent tap_step_degree"
_PHASES = "p_a_mw p_b_mw p_c_mw scaling q_a_mvar q_b_mvar q_c_mvar"

FIELDS = {
    "bus": Fields("", positive="vn_kv"),
    "line": Fields(
        "from_bus to_bus",
        numbers="length_km x_ohm_per_km",
        positive="parallel",
        optional="max_i_ka df max_loading_percent",
        ac="r_ohm_per_km c_nf_per_km g_us_per_km",
    ),
    "trafo": Fields(
        "hv_bus lv_bus",
        numbers="vk_percent vkr_percent shift_degree",
        positive="sn_mva vn_hv_kv vn_lv_kv parallel",
        optional=f"pfe_kw i0_percent df max_loading_percent {_TAP} {_TAP.replace('tap', 'tap2')} "
        "id_characteristic_table leakage_resistance_ratio_hv leakage_reactance_ratio_hv",
        flags="in_service tap_dependency_table",
        words="tap_side tap_changer_type tap2_side tap2_changer_type",
    ),
    "trafo3w": Fields(
        "hv_bus mv_bus lv_bus",
        numbers="vk_hv_percent vk_mv_percent vk_lv_percent vkr_hv_percent vkr_mv_percent "
        "vkr_lv_percent shift_mv_degree shift_lv_degree",
        positive="sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv",
        optional=f"pfe_kw i0_percent max_loading_percent {_TAP} id_characteristic_table",
        flags="in_service tap_dependency_table tap_at_star_point",
        words="tap_side tap_changer_type loss_side",
    ),
    "impedance": Fields(
        "from_bus to_bus",
        numbers="xft_pu",
        positive="sn_mva",
        optional="max_loading_percent",
        ac="rft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu",
    ),
    "dcline": Fields("from_bus to_bus", "p_mw loss_percent loss_mw", ac="vm_from_pu vm_to_pu"),
    "ext_grid": Fields(numbers="va_degree", ac="vm_pu"),
    "gen": Fields(numbers="p_mw scaling", flags="in_service slack", ac="vm_pu"),
    "sgen": Fields(numbers="p_mw scaling", ac="q_mvar"),
    "load": Fields(
        numbers="p_mw scaling",
        ac="q_mvar const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent",
    ),
    "storage": Fields(numbers="p_mw scaling", ac="q_mvar"),
    "motor": Fields(
        numbers="pn_mech_mw loading_percent scaling", positive="efficiency_percent", ac="cos_phi"
    ),
    "shunt": Fields(
        numbers="p_mw step",
        optional="vn_kv id_characteristic_table",
        flags="in_service step_dependency_table",
        ac="q_mvar",
    ),
    "ward": Fields(numbers="ps_mw pz_mw", ac="qs_mvar qz_mvar"),
    "xward": Fields(numbers="ps_mw pz_mw", ac="qs_mvar qz_mvar r_ohm x_ohm vm_pu"),
    "asymmetric_load": Fields(ac=_PHASES),
    "asymmetric_sgen": Fields(ac=_PHASES),
    "svc": Fields(ac="x_l_ohm x_cvar_ohm set_vm_pu"),
    "ssc": Fields(ac="r_ohm x_ohm set_vm_pu"),
    "switch": Fields("", optional="bus element z_ohm in_ka", flags="closed", words="et"),
}

# Their indices name them in --outage and in results.
NAMED = ("bus", "line", "trafo", "trafo3w", "impedance", "switch", "ext_grid", "gen", "sgen")

# What a missing column means. Most are missing because the file is older than they are.
DEFAULTS = {
    **dict.fromkeys(("scaling", "parallel", "df", "step", "slack_weight"), 1.0),
    **dict.fromkeys(("shift_degree", "shift_mv_degree", "shift_lv_degree", "va_degree"), 0.0),
    **dict.fromkeys(("g_us_per_km", "gf_pu", "bf_pu", "gt_pu", "bt_pu", "z_ohm"), 0.0),
    **{f"const_{kind}_{power}_percent": 0.0 for kind in "zi" for power in "pq"},
}


def harmless(column: str) -> float:
    """A value for a cell that decides nothing, but that pandapower would stumble over."""
    return 0.0 if column.startswith(("p", "q", "vkr", "const")) and column != "parallel" else 1.0
