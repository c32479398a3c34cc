"""MadGraph's keys and commands. One that is set, and is not known to be harmless, gets a note."""

import re
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase

from memstat.api.drafts.cuts import CUT_KEYS
from memstat.io.madgraph import MadGraphRun
from memstat.io.readers.numbers import to_number

#: Of the run card, besides the cuts: what a draft takes over, or notes where it matters.
_READ = """ebeam[12] pdlabel pdlabel[12] lhaid fixed_ren_scale fixed_fac_scale fixed_fac_scale[12]
scale dsqrt_q2fact[12] dynamical_scale_choice scalefact mur_ref_fixed mur_over_ref muf_ref_fixed
muf[12]_ref_fixed muf_over_ref muf[12]_over_ref bwcutoff cut_decays maxjetflavor
small_width_treatment"""
#: Bookkeeping and integration; further weights; and what acts only with a key that gets a note.
_HARMLESS = """run_tag nevents iseed gseed python_seed gridpack gridrun time_of_flight lhe_version
clusinfo event_norm keep_log bypass_check allow_overshoot_events nb_unweight_output
zip_unweighted_events nhel limhel hel_* sde_strategy job_strategy hard_survey tmin_for_channel
second_refine_treshold survey_* refine_evt_by_job mc_grouped_subproc fixed_couplings global_flag
aloha_flag matrix_flag vector_size nb_warp vecsize_memmax cudacpp_* floating_type req_acc
req_acc_fo nevt_job npoints_fo* niters_fo* folding fo_lhe_* iappl pineappl

use_syst sys_* systematics_* reweight_scale reweight_pdf rw_[rf]scale* pdf_set_m?? store_rwgt_info

highestmult ktscheme alpsfact chcluster pdfwgt asrwgtflavor auto_ptj_mjj xmtcentral d issgridfile
dparameter pdgs_for_merging_cut cutuse r0gamma xn epsgamma isoem mxx_only_part_antipart
bias_parameters me_frame frame_id ievo_eva evaorder eva_xcut photons_from_lepton ptonium etaonium
mom_resh_type parton_shower shower_scale_factor mcatnlo_delta jetalgo jetradius gamma_is_j *phreco
fixed_qes_scale qes_*_ref qes_ref_fixed mue_ref_fixed"""
#: Of `set` in a process card. Where `zerowidth_tchannel` matters, the diagrams show it.
_OPTIONS = """group_subprocesses loop_optimized_output loop_color_flows max_npoint_for_channel
max_t_for_channel low_mem_multicore_nlo_generation nlo_mixed_expansion auto_convert_model
acknowledged_v3.1_syntax include_lepton_initiated_processes zerowidth_tchannel stdout_level
apply_flavor_grouping merge_same_topologies automatic_html_opening notification_center run_mode
nb_core* cluster_* *_path *_compiler* *_viewer *_dir web_browser text_editor timeout auto_update
crash_on_error output_dependencies lhapdf* fastjet pjfry golem samurai ninja collier olp pineappl
applgrid amcfast emela use_pigz checkpointing enforce_shared_disk"""
_MADSPIN = """bw_cut seed max_weight* nevents_for_max_weig* nb_sigma ms_dir curr_dir use_old_dir
max_running_process nb_core input_format cross_section new_wgt frame_id decay_event_mult"""
_COMMANDS = """output display open help history save install check tutorial convert compute_widths
quit exit import shell !* --no_warning* --optimize"""
#: Values that look set, and change nothing.
_USUAL = {
    "lpp1": "1",
    "lpp2": "1",
    "nb_proton1": "1",
    "nb_proton2": "1",
    "mue_over_ref": "1",
    "flavour_bias": r"\[?\d+,\s*1\]?",
    "gauge": "unitary",
    "default_unset_couplings": "99",
    "spinmode": "madspin|full",
}
#: Keys whose value "none" or 0 does change the events.
_NEVER_UNSET = ("lpp1", "lpp2", "nb_proton1", "nb_proton2", "default_unset_couplings", "spinmode")
_IN_ONE_NOTE = 10


def unknown_settings(run: MadGraphRun) -> Iterator[str]:
    cards = {
        "the run card": (run.settings, f"{_READ} {_HARMLESS} {' '.join(CUT_KEYS)}", []),
        "the process card": (run.commands.options, _OPTIONS, run.commands.others),
        "MadSpin's card": (run.madspin.options, _MADSPIN, run.madspin.others),
    }
    for card, (settings, known, commands) in cards.items():
        found = [f"{key} = {settings[key][:60]}" for key in _set(settings) if not _in(key, known)]
        found += [repr(text[:60]) for text in commands if not _in(text.split()[0], _COMMANDS)]
        for start in range(0, len(found), _IN_ONE_NOTE):
            yield (
                f"{card} has {', '.join(found[start : start + _IN_ONE_NOTE])}, which the spec does "
                "not follow. The fit is biased if that changed the events"
            )


def _in(key: str, patterns: str) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in patterns.split())


def _set(settings: Mapping[str, str]) -> Iterator[str]:
    for key, given in settings.items():
        number = to_number(text := given.lower())
        text = text.strip(".[]{}'\" ") if number is None else f"{number:g}"
        is_blank = text in ("", "0", "none", "f", "false") and key not in _NEVER_UNSET
        if not (is_blank or text == "-1" or re.fullmatch(_USUAL.get(key, ""), text)):
            yield key
