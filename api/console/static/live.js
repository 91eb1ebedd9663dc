// Keeps every page in touch with the server: its banners, the count of waiting
// alarms and their sound, and what the page marks with data-live.
import { call } from "./api.js";
import { coalesced, refresh } from "./refresh.js";
import { sound, startSound } from "./sound.js";
import { follow, silence } from "./stream.js";
import { setClock, wordTimes } from "./times.js";

const labels = { live: "Live", unready: "Not storing", lost: "Offline", ended: "Logged out" };
const title = document.title;
const $ = (id) => document.getElementById(id);

/** @type {keyof labels | undefined} */
let link;
let heard = performance.now();
let refreshed = performance.now();
let waiting = { count: 0, urgent: false, raised: 0 };

/** @param {boolean} fresh */
function announce(fresh) {
  const fault = link && link !== "live";
  const { count, urgent } = waiting;
  document.title = (fault ? `${labels[link].toUpperCase()} · ` : "") + (count ? `(${count}) ` : "") + title;
  const alarm = urgent ? "urgent" : "alarm";
  sound(fault ? "fault" : (count && alarm) || null, fresh);
}

/** @param {keyof labels} state */
function setLink(state) {
  if (state === link) return;
  // Whatever happened before the stream began, or while it was down, is in no event.
  if (state === "live") catchUp();
  link = document.body.dataset.link = state;
  for (const banner of ["lost", "unready", "ended"]) $(banner).hidden = banner !== state;
  Object.assign($("link"), { textContent: labels[state], className: state === "live" ? "link good" : "link bad" });
  announce(state !== "live");
}

const count = coalesced(async () => {
  const answers = await Promise.all([call("GET /alarms/counts"), call("GET /alarms?state=new&limit=1")]).catch((error) => error);
  // Asking again without a login would use up this address's allowance of unknown tokens.
  if (answers instanceof Error) return answers.cause === 401;
  const [counts, { items: [first] }] = answers;
  const raised = first ? Date.parse(first.raised) : 0;
  const fresh = counts.new > waiting.count || raised > waiting.raised;
  waiting = { count: counts.new, urgent: first?.priority === 1 || counts.escalated > 0, raised };
  const text = `${counts.new} new ${counts.new === 1 ? "alarm" : "alarms"}`;
  if ($("waiting").textContent !== text) Object.assign($("waiting"), { textContent: text, hidden: !counts.new });
  announce(fresh);
  return true;
});

function catchUp() {
  count();
  if (document.querySelector("[data-live]")) refresh();
}

/** @param {import("./stream.js").News} news */
function hear({ type, data }) {
  if (type === "lost" || type === "ended") {
    setLink(type);
    announce(false);
    return;
  }
  heard = performance.now();
  const live = document.querySelector("[data-live]")?.dataset;
  if (type === "opened") {
    catchUp();
  } else if (type === "event") {
    if (data.alarm_id) count();
    // data-live="site_id=7" follows the events with that value, and "alarm_id" those with any.
    const [field, value] = live?.live.split("=") ?? [];
    if (data[field] && (!value || data[field] === value)) refresh();
  } else {
    setClock(data.time);
    $("unready-reason").textContent = data.reason ?? "";
    // A page that cannot be read is out of date, however well the stream does.
    if (!data.ready) setLink("unready");
    else setLink(refresh.behind() || count.behind() ? "lost" : "live");
    if (live && heard - refreshed >= 1000 * (live.every ?? 15)) {
      refreshed = heard;
      catchUp();
    }
  }
  // Timers in a hidden tab may run only once a minute, but messages are not held back.
  if (type === "heartbeat") announce(false);
}

export function startLive() {
  if (document.body.dataset.role === "installer") $("sound").hidden = true;
  else startSound();
  if (globalThis.SharedWorker) {
    new BroadcastChannel("stream").onmessage = ({ data }) => hear(data);
    new SharedWorker("/static/worker.js", { type: "module" }).onerror = () => follow(hear);
  } else {
    follow(hear);
  }
  count();
  setInterval(() => {
    if (performance.now() - heard > silence && link !== "ended") setLink("lost");
    announce(false);
  }, 250);
  setInterval(() => wordTimes(document), 1000);
}
