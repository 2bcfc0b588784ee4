"""The listening page in a real browser."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from tests.app.cli.fakes import detect_blocks, load_model
from tests.app.listen.sides import FOUND, MARKUP, MISSED, get, sounds, worn_side
from tests.io.recordings import RATE, music, save
from tests.noise.grooves import hiss, hum, old_record, stereo_music
from vinyljax.io.maps.damage_file import write_damage
from vinyljax.io.maps.markers import read_damage

pytestmark = pytest.mark.slow

PATIENCE = 90_000  # milliseconds, for a busy machine
expect.set_options(timeout=PATIENCE)

# Keeps every sample that goes to the loudspeakers, in `heard`: a list of blocks by channel.
RECORD_WHAT_IS_HEARD = """
const RECORDER = `registerProcessor("recorder", class extends AudioWorkletProcessor {
  process([channels]) {
    this.port.postMessage([0, 1].map((channel) => channels[channel] ?? new Float32Array(128)));
    return true;
  }
})`;
window.heard = [];
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target) {
  if (target instanceof AudioDestinationNode) {
    const { context } = this;
    const source = URL.createObjectURL(new Blob([RECORDER], { type: "text/javascript" }));
    context.recorder ??= context.audioWorklet.addModule(source).then(() => {
      const recorder = new AudioWorkletNode(context, "recorder");
      recorder.port.onmessage = ({ data }) => heard.push(data);
      connect.call(recorder, target);
      return recorder;
    });
    context.recorder.then((recorder) => connect.call(this, recorder));
  }
  return connect.call(this, target);
};
window.lastHeard = (blocks) =>
  [0, 1].map((channel) => heard.slice(-blocks).flatMap((block) => [...block[channel]]));
"""


@pytest.fixture
def visit(browser):
    """Any script error, dialog or request to elsewhere fails the test."""
    problems, contexts = [], []

    def open_page(url, *, recorded=False, refusals=False, **options):
        contexts.append(browser.new_context(bypass_csp=recorded, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE)
        if recorded:
            page.add_init_script(RECORD_WHAT_IS_HEARD)
        page.on("pageerror", lambda error: problems.append(error))
        if not refusals:  # the console has a line for each request that is refused
            page.on("console", lambda line: line.type == "error" and problems.append(line.text))
        page.on("dialog", lambda dialog: (problems.append(dialog.type), dialog.accept()))
        page.on("request", lambda asked: url in asked.url or problems.append(asked.url))
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not problems


def ready(page):
    page.wait_for_selector("body.ready #events li")
    return page


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def type_times(page, start, end=""):
    press(page, "g")
    page.keyboard.type(start)
    press(page, "Tab", "Delete")
    page.keyboard.type(end)
    press(page, "Enter")


def hear(page, seconds):
    """Wait for this much more sound."""
    blocks = page.evaluate("heard.length") + round(seconds * RATE / 128)
    page.wait_for_function(f"heard.length >= {blocks}", polling=20)


def test_switching_sounds_leaves_no_gap_and_no_jump(listen, visit, tmp_path):
    path = worn_side(tmp_path / "side.wav", 40, np.arange(0.01, 40, 0.02))
    page = ready(visit(listen("side.wav").url, recorded=True))
    original, repaired = (soundfile.read(p)[0] for p in (path, tmp_path / "out/side.repaired.wav"))
    type_times(page, "0:02")
    press(page, "1", "Space")
    page.wait_for_function("lastHeard(1)[0].some(Boolean)", polling=20)
    hear(page, 1)
    first = page.evaluate("heard.length") - 8
    for key in "231":
        press(page, key)
        hear(page, 0.4)
    played = np.array(
        json.loads(page.evaluate(f"JSON.stringify(lastHeard(heard.length - {first}))"))
    ).T
    expect(page.locator("#clock")).not_to_have_text("0:02.00")

    # The right channel's noise tells where in the file the recording of the output begins.
    near = np.flatnonzero(np.abs(original[:-500, 1] - played[0, 1]) < 1e-4)
    (start,) = [at for at in near if np.abs(original[at : at + 500] - played[:500]).max() < 1e-4]
    assert start > 2 * RATE
    before, after = (sound[start : start + len(played)] for sound in (original, repaired))
    whole = len(played) // 1024 * 1024
    errors = np.abs(np.stack([before, after, before - after]) - played)[:, :whole]
    matches = errors.reshape(3, -1, 2048).max(axis=2) < 1e-3
    order = matches.argmax(axis=0)[matches.any(axis=0)]
    assert order[np.diff(order, prepend=-1) != 0].tolist() == [0, 1, 2, 0]
    assert (~matches.any(axis=0)).sum() <= 9  # three short cross-fades
    # From original to repaired, the untouched channel does not even dip.
    until = 1024 * np.flatnonzero(matches[1])[-1]
    np.testing.assert_allclose(played[:until, 1], before[:until, 1], atol=1e-4)


def test_a_loop_goes_round_and_an_edit_is_heard_in_it(listen, visit, tmp_path):
    worn_side(tmp_path / "side.wav")
    page = ready(visit(listen("side.wav").url, recorded=True))
    loudest = "Math.max(...lastHeard(110)[0])"  # in a little over one round
    type_times(page, "1.85", "2.15")
    press(page, "l", "Space")
    page.wait_for_function(f"heard.length > 350 && {loudest} > 0.2")
    assert page.evaluate(loudest) < 0.4
    assert 1.85 <= float(page.inner_text("#clock").removeprefix("0:")) <= 2.15
    press(page, "m")
    page.wait_for_function(f"{loudest} > 0.85")
    press(page, "u")
    page.wait_for_function(f"{loudest} > 0.2 && {loudest} < 0.4")
    press(page, "Space")
    page.wait_for_function(f"{loudest} === 0")


def test_the_keys_alone_step_zoom_select_and_list_themselves(listen, visit, tmp_path):
    worn_side(tmp_path / "side.wav")
    url = listen("side.wav").url
    page = ready(visit(url))
    view, status = page.locator("#view"), page.locator("#status")
    for key, time in zip("jj.,o", (1, 2, 3, 2, 1), strict=True):
        press(page, key)
        expect(status).to_contain_text(f"Click at 0:0{time}.000")
    with page.expect_response(re.compile(r"waveform\?start=440\d\d&stop=441\d\d&columns=1\d$")):
        press(page, *"+" * 8)  # down to single samples
    with page.expect_response(re.compile(r"spectrogram\?start=0&.*sound=2")):
        press(page, "0", "v", "3")
    expect(view).to_have_attribute("aria-label", "The spectrogram from 0:00.0000 to 0:04.0000")
    expect(view).to_have_attribute("aria-busy", "false")
    shades = "(c) => new Set(c.getContext('2d').getImageData(0, 40, c.width, 1).data).size"
    assert view.evaluate(shades) > 4  # the clicks, on black

    press(page, "Home", "ArrowRight", "Shift+ArrowRight", "Shift+ArrowRight", "m")
    expect(status).to_contain_text("Marked as music")
    assert get(url, "state")["keep"] == [pytest.approx([0.16, 0.48])]
    press(page, "m")
    expect(status).to_contain_text("No longer")
    assert get(url, "state")["keep"] == []
    press(page, "?")
    expect(page.get_by_role("dialog")).to_contain_text("Original, repaired or removed")
    press(page, "Escape")
    expect(page.get_by_role("dialog")).to_be_hidden()


def drag(page, start, end, seconds=4):
    box = page.locator("#view").bounding_box()
    for time, act in ((start, page.mouse.down), (end, page.mouse.up)):
        page.mouse.move(box["x"] + time / seconds * box["width"], box["y"] + 50)
        act()


def test_each_key_and_button_acts_on_what_the_page_shows(listen, visit, tmp_path):
    worn_side(tmp_path / "side.wav")
    url = listen("side.wav").url
    page = ready(visit(url, refusals=True))
    status = page.locator("#status")

    for start in (0.31, 1.27, 2.13):  # none of them on a whole frame
        drag(page, start, start + 0.6)
        press(page, "m", "m")
        expect(status).to_contain_text(re.compile(f"No longer.* at 0:0{int(start)}"))
        assert get(url, "state")["keep"] == []
    press(page, "m", "u")
    expect(status).to_contain_text("Undone. Marked as music")
    page.wait_for_timeout(300)
    expect(status).to_contain_text("Undone")

    page.fill("#to", "1.25")  # before the start
    page.locator("#mark").click(force=True)
    expect(status).to_contain_text("The end, 0:01.25, must come after")
    assert get(url, "state")["keep"] == []
    press(page, "g")
    expect(page.locator("#to")).to_have_value("")
    press(page, "Escape")

    drag(page, 0.2, 0.8)
    page.dispatch_event("body", "keydown", {"key": "\u043a", "code": "KeyR"})  # Cyrillic
    expect(status).to_contain_text("No click stands out")
    drag(page, MISSED - 0.2, MISSED + 0.2)
    page.locator("#repair").dblclick()
    expect(status).to_contain_text("Repaired")
    expect(page.locator("#from")).to_have_value("0:02.50000")
    press(page, "r", "s")
    expect(status).to_have_text("Saved in out")
    assert len(read_damage(tmp_path / "out" / "side.damage.json").events) == len(FOUND) + 1


def test_the_noise_form_stays_put_and_takes_numbers_as_typed(listen, visit, tmp_path):
    tune = stereo_music()
    save(tmp_path / "side.wav", tune + hum(60, len(tune)) + hiss(tune.shape))
    page = visit(listen("side.wav").url)
    page.wait_for_selector("body.ready")
    verdict, form = page.locator("#verdict"), page.locator("#steady")
    advice = {
        name: verdict.locator("li", has_text=name).locator("button") for name in ("Hum", "Hiss")
    }
    expect(advice["Hum"]).to_have_text("Try")
    assert "--" not in verdict.inner_text()
    place = form.bounding_box()
    for name in ("Hum", "Hiss"):
        page.get_by_role("checkbox", name=name).check()
        expect(advice[name]).to_have_text("On")
        assert form.bounding_box() == place

    page.fill("[name=hiss_db]", "0")
    press(page, "Enter", "3")
    expect(page.locator("#flags")).to_have_text("--hum")
    expect(page.locator("[data-sound=removed]")).to_have_attribute("aria-pressed", "true")
    type_times(page, "1", "1.1")
    page.get_by_role("button", name="Learn here").click()
    expect(page.locator("#status")).to_contain_text("at least 0.25 s")


def test_advice_is_followed_with_its_own_value(listen, cli, visit, tmp_path):
    tune, _ = old_record()
    tune[RATE] = 1.2  # a click shows that it is a record
    save(tmp_path / "side.wav", (tune + hiss(tune.shape, 0.09)).clip(-0.95, 0.95))
    assert cli("detect", "side.wav", "-o", "found").code == 0
    damage, hertz = read_damage("found/side.damage.json"), 5000
    noise = damage.noise._replace(music=damage.noise.music - 10, music_ends=hertz)
    write_damage(replace(damage, noise=noise), "dull.json")
    url = listen("side.wav", "--damage", "dull.json").url
    page = visit(url)
    flags, box = page.locator("#flags"), page.get_by_role("checkbox", name="High cut")
    page.wait_for_selector("body.ready")
    box.check()
    expect(flags).to_have_text(f"--highcut {hertz:g}")
    page.fill("[name=highcut_hz]", "9000")
    box.uncheck()
    expect(flags).to_have_text("")
    page.locator("#verdict li", has_text="The music ends").locator("button").click()
    expect(flags).to_have_text(f"--highcut {hertz:g}")


HINT_COLOURS = """(keys) => keys.map((key) => {
  const groundOf = (node) => getComputedStyle(node).backgroundColor;
  let behind = key;
  while (groundOf(behind) === "rgba(0, 0, 0, 0)") behind = behind.parentElement;
  const { color, opacity } = getComputedStyle(key);
  return [opacity, ...[color, groundOf(behind)].map((colour) => colour.match(/[0-9]+/g))];
})"""


def test_key_hints_can_be_read_and_a_chosen_pop_is_drawn_whole(listen, visit, tmp_path):
    audio = music(4)
    audio[RATE, 0] = 0.9
    save(tmp_path / "side.wav", audio)
    (tmp_path / "pop.txt").write_text("1\t1.04\tscratch")
    url = listen("side.wav", "--damage", "pop.txt").url
    for scheme in ("light", "dark"):
        page = ready(visit(url, color_scheme=scheme))
        hints = page.locator("button:enabled kbd, h2 kbd").evaluate_all(HINT_COLOURS)
        assert len(hints) > 5
        for opacity, text, behind in hints:
            text, behind = (np.array(colour, float) / 255 for colour in (text, behind))
            shown = np.stack([behind + float(opacity) * (text - behind), behind])
            light = ((shown + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722] + 0.05
            assert light.max() / light.min() >= 4.5
    page.evaluate("""() => {
      const pen = CanvasRenderingContext2D.prototype, { fillText } = pen;
      pen.fillText = function (text, ...place) {
        if (text.includes("scale")) window.topLabel = text;
        fillText.call(this, text, ...place);
      };
    }""")
    press(page, "j")
    expect(page.locator("#status")).to_contain_text("Scratch at")
    expect(page.locator("#view")).to_have_attribute("aria-busy", "false")
    assert page.evaluate("topLabel") == "200 ms · scale up to 0 dB"


def test_mend_reload_save_and_get_what_the_command_line_makes(
    real_listen, real_cli, visit, tmp_path
):
    """With the real repair."""
    original = soundfile.read(worn_side(tmp_path / "side.flac"))[0]
    found = detect_blocks(
        [original], RATE, 2, model=load_model("record"), sensitivity=None, path="side.flac"
    )
    write_damage(found, tmp_path / "found.json")
    options = ("side.flac", "--strength", "0.5", "--damage")
    url = real_listen(*options, "found.json").url
    page = ready(visit(url))
    status = page.locator("#status")

    press(page, "j")
    expect(status).to_contain_text("Click at 0:01.000")
    press(page, "m", "0")
    expect(status).to_contain_text("Marked as music")
    drag(page, MISSED - 0.1, MISSED + 0.1)
    page.get_by_role("button", name="Repair click").click()
    expect(status).to_contain_text(re.compile(r"Repaired: .* at 0:02\.(499|500)"))  # room to fade
    type_times(page, "2.9", "3.1")
    press(page, "m")
    expect(page.locator("#saved")).to_have_text("3 unsaved edits")
    press(page, "Control+z")
    expect(status).to_contain_text("Undone")

    page.reload()
    expect(ready(page).locator("#saved")).to_have_text("2 unsaved edits")
    expect(page.locator("#events .music")).to_have_count(1)
    preview = np.concatenate([sounds(url, at, at + 2 * RATE)[1] for at in (0, 2 * RATE)])
    press(page, "s")
    expect(status).to_have_text("Saved in out")
    page.reload()
    expect(ready(page).locator("#saved")).to_have_text("Saved")
    expect(page.locator("#events li")).to_have_count(len(FOUND))  # one is music, and one is new

    again = real_cli("repair", *options, "out/side.damage.json", "-o", "again")
    assert again.code == 0, again.err
    for name in ("side.damage.json", "side.repaired.flac", "side.removed.flac"):
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "again" / name).read_bytes()
    repaired = soundfile.read(tmp_path / "out" / "side.repaired.flac")[0]
    changed = np.flatnonzero(np.abs(repaired - original).max(axis=1) > 0.1) / RATE
    assert changed.tolist() == [2.0, MISSED, 3.0]
    assert read_damage(tmp_path / "out" / "side.damage.json").events[2].channel == 1
    np.testing.assert_allclose(preview, repaired, atol=1e-4)


def test_steady_noise_is_tried_and_then_saved_as_its_flags_do(listen, cli, visit, tmp_path):
    time = np.arange(8 * RATE)[:, None] / RATE
    notes = music(8) * np.exp(-12 * (time % 0.5)) * (time > 2)  # after an empty groove
    audio = notes + np.random.default_rng(1).normal(0, 0.01, notes.shape)
    audio[4 * RATE, 0] = 0.9
    original = soundfile.read(save(tmp_path / "side.wav", audio))[0]
    server = listen("side.wav")
    url = server.url
    page = ready(visit(url))
    type_times(page, "0.25", "1.75")
    page.get_by_role("button", name="Learn here").click()
    press(page, "n", "Tab", "Tab", "Space")
    advised = page.get_attribute("[name=hiss_db]", "placeholder")
    flags = f"--rumble --hiss {advised} --noise 0.25-1.75"
    expect(page.locator("#flags")).to_have_text(flags)
    type_times(page, "5", "5.5")
    press(page, "m")
    expect(page.locator("#saved")).to_have_text("2 unsaved edits")
    page.reload()
    expect(ready(page).get_by_role("checkbox", name="Hiss")).to_be_checked()

    def heard():
        return np.concatenate([sounds(url, at * RATE, (at + 2) * RATE)[1] for at in (0, 2, 4, 6)])

    preview = heard()
    press(page, "s")
    expect(page.locator("#status")).to_contain_text("Saved in out")
    again = ("repair", "side.wav", "--damage", "out/side.damage.json", "-o", "again")
    assert cli(*again, *flags.split()).code == 0
    for name in ("side.repaired.wav", "side.removed.wav"):
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "again" / name).read_bytes()
    cleaned = soundfile.read(tmp_path / "out" / "side.repaired.wav")[0]
    assert cleaned[:RATE].std() < 0.5 * original[:RATE].std()
    assert (preview - cleaned).std() < 0.2 * (original - cleaned).std()

    page.get_by_role("checkbox", name="Hiss").uncheck()
    page.get_by_role("checkbox", name="Rumble").uncheck()
    expect(page.locator("#flags")).to_have_text("")
    original[4 * RATE, 0] = 0
    np.testing.assert_allclose(heard(), original, atol=1e-6)  # also where tiles overlap
    page.close()
    server.stop()
    state = get(listen("side.wav").url, "state")  # it goes on from the saved flags, with no error
    assert (state["flags"], state["unsaved"]) == ("", 1)


def test_a_collector_s_week(listen, cli, visit, tmp_path):
    def repaired_at(record):
        removed = soundfile.read(tmp_path / "out" / record / "Side A.removed.flac")[0]
        return (np.flatnonzero(np.abs(removed).max(axis=1) > 0.1) / RATE).tolist()

    for record, seconds in (("Blue", 4.5), ("jazz/Kind", 4)):  # a recording is known by its sound
        worn_side(tmp_path / "rips" / record / "Side A.flac", seconds)
    folder_run = ("repair", "rips", "-o", "out", "--report")
    assert cli(*folder_run).code == 0

    server = listen("rips/jazz/Kind/Side A.flac")
    page = ready(visit(server.url))
    drag(page, 0.8, 1.2)
    press(page, "m")
    drag(page, MISSED - 0.1, MISSED + 0.1)
    press(page, "r")
    expect(page.locator("#status")).to_contain_text("Repaired")
    press(page, "s")
    expect(page.locator("#status")).to_contain_text("Saved in")
    page.close()
    server.stop()

    worn_side(tmp_path / "rips" / "New" / "Side A.flac", 5)
    for options in ((), ("--sensitivity", "gentle")):
        result = cli(*folder_run, *options)
        assert result.code == 0 and result.out.count("1 spared passage") == 1
        assert repaired_at("jazz/Kind") == [2.0, MISSED, 3.0]
        assert repaired_at("Blue") == repaired_at("New") == list(FOUND)

    page = visit(listen("rips/New").url)  # the list has the other runs' recordings too
    expect(page.locator("tbody tr")).to_have_count(3)
    page.get_by_role("row").filter(has_text="Saved edits").get_by_role("link").click()
    expect(ready(page).locator("#events li")).to_have_count(3)
    assert get(page.url, "state")["keep"] == [pytest.approx([0.8, 1.2], abs=0.01)]


def test_a_folder_opens_ranked_and_names_and_tags_stay_text(listen, visit, tmp_path):
    worn_side(tmp_path / "rips" / "a.wav", clicks=())
    audio = soundfile.read(worn_side(tmp_path / "side.wav"))[0]
    name = "&lt;b&gt; {{ 7 }} it's #1 100%.flac"
    with soundfile.SoundFile(tmp_path / "rips" / name, "w", RATE, 2) as file:
        file.title = MARKUP
        file.write(audio)
    (tmp_path / "rips" / "broken.wav").write_text("no sound")
    page = visit(listen("rips").url, viewport={"width": 768, "height": 1024})
    expect(page.locator("#records")).to_contain_text(name)
    expect(page.locator("tbody a")).to_contain_text([name, "a.wav"])
    page.locator("tbody a").first.click()
    expect(ready(page).locator("h1")).to_have_text(name)
    expect(page.locator("header .title p")).to_contain_text(MARKUP)
    expect(page.locator("img")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") <= 768
    page.get_by_role("link", name="All transfers").click()
    page.get_by_role("link").last.click()
    expect(page.locator("body.ready #verdict h2")).to_have_text("Clean")
