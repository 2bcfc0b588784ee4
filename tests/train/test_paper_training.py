import numpy as np
import pytest

from train.data import paper_features
from train.fitting.selection import select_decoder
from train.fitting.settings import LearningSettings, SelectionSettings
from train.paper_method.config import DEFAULT_CONFIG, PaperConfig
from train.penalties import DEFAULT_VARIANTS
from vinyljax.config import load_config
from vinyljax.decoding.penalties import Penalties
from vinyljax.decoding.viterbi import Gate


def select(settings):
    """A lower prior finds 10 true sparse frames, and takes 10 of 400 clean ones with them."""
    labels = np.repeat([0, 0, 1], [390, 10, 10])[None]
    posterior = np.repeat([[1, 0, 0, 0, 0], [0.6, 0.4, 0, 0, 0]], [390, 20], axis=0)[None]
    return select_decoder(posterior, np.zeros((1, 410, 3)), labels, settings)


GRID = {"impulsive_prior": (0.25, -2.0)}


def test_selection_takes_the_best_macro_f1():
    assert select(SelectionSettings(GRID)).penalties.impulsive_prior == -2


def test_a_floor_overrules_macro_f1():
    chosen = select(SelectionSettings(GRID, floors={"clean": 0.9875}))
    assert (chosen.penalties.impulsive_prior, chosen.meets_floors) == (0.25, True)


@pytest.mark.parametrize(("weight", "prior"), [(1, -2), (1000, 0.25)])
def test_with_no_floor_in_reach_the_penalised_objective_decides(weight, prior):
    chosen = select(SelectionSettings(GRID, floors={"clean": 1.0}, shortfall_weight=weight))
    assert (chosen.penalties.impulsive_prior, chosen.meets_floors) == (prior, False)


def test_the_published_config_gives_the_papers_constants():
    config = load_config(PaperConfig, DEFAULT_CONFIG.with_name("paper-published.toml"))
    assert select(config.selection)[:2] == (Gate(), Penalties())
    assert config.router == load_config(PaperConfig, DEFAULT_CONFIG).router


def test_the_default_variants_cover_every_part():
    variants = load_config(LearningSettings, DEFAULT_VARIANTS).variants
    assert {"penalties", "matrix", "gate", "router"} <= set(variants)


def test_the_feature_cache_follows_only_the_papers_front_end():
    names = {file.stem for file in paper_features._front_end_files()}
    assert {"descriptors", "signals", "candidates"} <= names
    assert "whitening" not in names
