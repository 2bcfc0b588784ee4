import jax
import numpy as np

from vinyljax.legacy.detection.locator import locator_inputs
from vinyljax.legacy.detection.surroundings import surroundings

AT = 16_000
HISS = np.random.default_rng(0).normal(0, 0.001, (2, 32_768)).astype(np.float32)


@jax.jit
def around(pair):
    measured = surroundings(locator_inputs(pair), np.array([AT]), np.array([AT + 12]))
    return {name: column[0] for name, column in measured.items()}


def with_pulses(at, walls=(1, 1)):
    pair = HISS.copy()
    pair[:, at] += 0.3 * np.array(walls)[:, None]
    return pair


def test_a_hit_leaves_a_tail_and_a_click_none():
    hit = with_pulses([AT + 4])
    noise = np.random.default_rng(1).normal(0, 0.1, 4000)
    hit[:, AT : AT + 4000] += noise * np.exp(-np.arange(4000) / 400)
    struck, clicked = around(hit), around(with_pulses([AT + 4]))
    assert struck["own_high_after"] > struck["own_high_before"] + 1.5
    assert abs(clicked["own_high_later"] - clicked["own_high_earlier"]) < 0.2


def test_a_pitch_pulse_recurs_and_a_click_does_not():
    pitched = around(with_pulses(np.arange(AT + 4 - 40 * 150, AT + 6000, 150)))
    alone = around(with_pulses([AT + 4]))
    assert pitched["recurring_at"] > 0.8 * pitched["error_at"] and pitched["pitched_at"] > 0.5
    assert alone["recurring_at"] < 0.5 * alone["error_at"] and alone["pitched_at"] < 0.3


def test_a_click_on_one_wall_does_not_lift_its_partner():
    one, both = (around(with_pulses([AT + 4], walls)) for walls in ((1, 0), (1, 1)))
    assert one["own_high_at"] > one["partner_high_at"] + 2
    assert abs(both["own_high_at"] - both["partner_high_at"]) < 0.2
    assert both["alike_high_at"] > 0.9 and abs(one["alike_high_at"]) < 0.1
