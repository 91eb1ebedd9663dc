// The call for attention. Browsers play nothing until the user has touched the page.

const period = 2000;
const hush = 60_000;

/** Each call has a rhythm of its own: the pitch in hertz of each eighth of a second, or 0 for a rest. */
const calls = { urgent: [988, 740, 988, 740, 988, 740], alarm: [784, 0, 784], fault: [330, 330, 330, 247, 247, 247] };

const button = document.getElementById("sound");
/** @type {AudioContext | undefined} */
let audio;
/** @type {keyof calls | null} */
let calling = null;
let hushedUntil = 0;
let played = -Infinity;

/** @param {number[]} pitches */
function play(pitches) {
  pitches.forEach((frequency, i) => {
    if (!frequency) return;
    const start = audio.currentTime + i / 8;
    const tone = new OscillatorNode(audio, { type: "triangle", frequency });
    const volume = new GainNode(audio, { gain: 0 });
    volume.gain.setTargetAtTime(0.35, start, 0.005).setTargetAtTime(0, start + 0.1, 0.008);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.15);
  });
}

function tick() {
  const now = performance.now();
  let state = now < hushedUntil ? "hushed" : "on";
  if (audio.state !== "running") state = "blocked";
  if (button.dataset.state !== state) {
    button.dataset.state = state;
    button.ariaLabel = button.querySelector("span").textContent = { on: "Sound on", hushed: "Silenced", blocked: "Turn sound on" }[state];
    button.querySelector("use").setAttribute("href", `/static/icons.svg#${state === "on" ? "sound" : "mute"}`);
  }
  if (state === "on" && calling && now - played >= period - 100) {
    played = now;
    play(calls[calling]);
  }
}

/**
 * @param {keyof calls | null} call What to sound from now on.
 * @param {boolean} fresh There is a new reason, which ends a silence.
 */
export function sound(call, fresh) {
  calling = call;
  if (fresh) hushedUntil = 0;
  if (audio) tick();
}

export function startSound() {
  audio = new AudioContext();
  audio.onstatechange = tick;
  button.title = "Silence for a minute, or until the next alarm. With no alarm, test the sound.";
  for (const type of ["click", "keydown"]) document.addEventListener(type, () => audio.resume());
  button.addEventListener("click", () => {
    if (button.dataset.state === "on" && calling) hushedUntil = performance.now() + hush;
    else hushedUntil = 0;
    if (!calling) play(calls.alarm);
    tick();
  });
  tick();
}
