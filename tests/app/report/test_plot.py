from dataclasses import replace
from io import BytesIO
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from vinyljax.app.report.plot import write_plot
from vinyljax.app.report.style import REGIME_STYLES
from vinyljax.errors import InputError


def area(picture, regime):
    return (
        np.abs(picture[..., :3] - to_rgb(REGIME_STYLES[regime].colour)).max(axis=2) < 0.01
    ).sum()


def test_the_plot_and_the_notebook_picture_show_the_regime(side, tmp_path):
    write_plot(tmp_path / "a.PNG", side.damage, np.array_split(side.original, 3))
    for picture in (imread(tmp_path / "a.PNG"), imread(BytesIO(side.damage._repr_png_()))):
        assert area(picture, "sparse") > 10 * area(picture, "mixed") > 0  # mixed: the legend only


@pytest.mark.filterwarnings("error")
def test_any_name_gives_a_well_formed_svg(side, tmp_path):
    source = side.damage.source._replace(path="$^^$ <b>--&\x01\udcff 盤.wav")
    write_plot(tmp_path / "a.svg", replace(side.damage, source=source), [side.original])
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")


def test_another_suffix_is_refused(side, tmp_path):
    with pytest.raises(InputError, match=r"a\.gif"):
        write_plot(tmp_path / "a.gif", side.damage, [])
