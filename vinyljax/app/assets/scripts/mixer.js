// The original and the repaired sound always play together, and switching only moves two gains.
// So it can neither leave a gap nor jump in time. What was removed is the one less the other.

const GAINS = { original: [1, 0], repaired: [0, 1], removed: [1, -1], album: [0, 1] };
const SWITCH_SECONDS = 0.004;
const FADE_SECONDS = 0.005;
const [LOWEST_RATE, HIGHEST_RATE] = [8000, 192000]; // what every browser takes

export class Mixer {
  #peak = 1;

  // At the recording's own rate, pieces join sample for sample.
  constructor(sampleRate, sound) {
    this.sampleRate = sampleRate;
    const playable = Math.min(Math.max(sampleRate, LOWEST_RATE), HIGHEST_RATE);
    this.context = new AudioContext({ sampleRate: playable });
    this.buses = GAINS[sound].map((gain) => new GainNode(this.context, { gain }));
    this.master = new GainNode(this.context);
    this.master.connect(this.context.destination);
    for (const bus of this.buses) bus.connect(this.master);
  }

  choose(sound, when = this.context.currentTime) {
    this.buses.forEach((bus, index) => {
      bus.gain.cancelScheduledValues(when);
      bus.gain.setTargetAtTime(GAINS[sound][index], when, SWITCH_SECONDS);
    });
  }

  // A restored peak would clip again on its way out. All sounds go down alike, and stay down.
  makeRoomFor(samples) {
    const before = this.#peak;
    for (let at = 0; at < samples.length; at++)
      if (Math.abs(samples[at]) > this.#peak) this.#peak = Math.abs(samples[at]);
    if (this.#peak > before)
      this.master.gain.setTargetAtTime(1 / this.#peak, this.context.currentTime, SWITCH_SECONDS);
  }

  // `pair` is the original's channels and the repaired ones. `fades` says which of the two ends
  // join nothing, and so would click by themselves. Returns the two sources.
  schedule(pair, when, fades) {
    this.context.resume();
    const { length } = pair[0][0];
    const { sampleRate } = this.context;
    const fade = Math.min(Math.round(FADE_SECONDS * this.sampleRate), length >> 1);
    return pair.map((channels, index) => {
      const buffer = new AudioBuffer({ length, sampleRate, numberOfChannels: channels.length });
      channels.forEach((samples, channel) => {
        const copy = buffer.getChannelData(channel);
        copy.set(samples);
        for (let at = 0; at < fade; at++) {
          if (fades[0]) copy[at] *= at / fade;
          if (fades[1]) copy[length - 1 - at] *= at / fade;
        }
      });
      const playbackRate = this.sampleRate / sampleRate;
      const source = new AudioBufferSourceNode(this.context, { buffer, playbackRate });
      source.level = source.connect(new GainNode(this.context));
      source.level.connect(this.buses[index]);
      source.start(when);
      return source;
    });
  }

  // With `fades`, they go out just as a piece that is scheduled with a fade comes in.
  stopAt(sources, when, fades) {
    for (const source of sources) {
      source.level.gain.setValueAtTime(1, when);
      if (fades) source.level.gain.linearRampToValueAtTime(0, when + FADE_SECONDS);
      source.stop(when + (fades ? FADE_SECONDS : 0));
    }
  }

  // Fade the sources out, from now on.
  silence(sources) {
    const now = this.context.currentTime;
    for (const source of sources) {
      source.level.gain.setTargetAtTime(0, now, FADE_SECONDS / 2);
      source.stop(now + 4 * FADE_SECONDS);
    }
  }
}
