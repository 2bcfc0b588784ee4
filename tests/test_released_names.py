"""Every name and `python -m` command that the manual offers."""

import runpy
import sys
from pathlib import Path
from pkgutil import resolve_name

import pytest
import typer

NAMES = {
    "train.data.benchmark": "load_benchmark",
    "train.data.paper_features": "split_features",
    "train.fitting.backend": "fit_backend score_backend",
    "train.fitting.router": "posteriors",
    "train.console.options": "read_config",
    "train.paper_method.model": "ROUTER_INPUTS scored",
    "train.paper_method.run": "paper_run",
    "vinyljax": "DamageMap Event InputError Repaired Segment classify detect load_model"
    " estimate_damage estimate_surface read_damage repair save_model write_damage",
    "vinyljax.decoding.penalties": "Penalties frame_costs transition_costs",
    "vinyljax.decoding.smooth": "log_likelihood marginals smooth_cost",
    "vinyljax.decoding.viterbi": "Decoder",
    "vinyljax.io.maps.damage_file": "damage_schema",
    "vinyljax.scoring.bootstrap": "difference resample",
    "vinyljax.scoring.bulk": "evaluate_audio evaluate_decoders",
    "vinyljax.scoring.frames": "macro_f1 soft_macro_f1",
}
# Each command, with the arguments that a manual gave it.
COMMANDS = {
    "eval.ablation": "",
    "eval.annotated": ". --model runs/mine",
    "eval.noise": ". --part mono --pieces 3 --draw picture.png",
    "eval.paper": "--music . --config my.toml --seeds 2 --no-limits",
    "eval.real": ". --peers python",
    "eval.regimes": "",
    "eval.repair": ".",
    "eval.report_size": "",
    "eval.scratches": "",
    "eval.speed": ". --peers python",
    "eval.stages": "my.toml",
    "eval.transfers": ". . --draw stereo/orchestra --unrouted",
    "train.corpus": "--debs . --excerpt 14 --extra --mirror mirror --music .",
    "train.experts": "",
    "train.paper": "--music . --config my.toml -o runs/mine",
    "train.penalties": "--music . --config my.toml --learn my.toml",
    "train.record": "",
    "train.surface": "--grooves . -o runs/mine",
    "train.weigher": "",
}


@pytest.mark.parametrize("module", NAMES)
def test_the_names_import(module):
    assert all(resolve_name(f"{module}:{name}") for name in NAMES[module].split())


@pytest.mark.parametrize("name", COMMANDS)
def test_the_command_takes_its_arguments(name, tmp_path, monkeypatch):
    parsed = []

    def parse_only(main):
        app = typer.Typer()
        app.command()(main)
        parsed.append(typer.main.get_command(app).make_context(name, COMMANDS[name].split()))

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(typer, "run", parse_only)
    monkeypatch.delitem(sys.modules, name, raising=False)
    Path("my.toml").touch()
    runpy.run_module(name, run_name="__main__")
    assert len(parsed) == 1
