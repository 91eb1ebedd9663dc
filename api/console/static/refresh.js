// Brings the page up to date in place, leaving alone focus, scrolling and typing.
import { readPatience } from "./api.js";
import { silence } from "./stream.js";
import { wordTimes } from "./times.js";

// In a flood of events the server gets a rest between two readings.
const rest = 100;

/**
 * Makes a node like another. Children are matched by id, or else in order.
 * @param {Node} node
 * @param {Node} model
 */
function morph(node, model) {
  if (node.isEqualNode(model)) return;
  if (!(node instanceof Element)) {
    node.nodeValue = model.nodeValue;
    return;
  }
  if (node.matches("dialog[open], [data-keep]")) return;
  for (const name of node.getAttributeNames()) {
    if (!model.hasAttribute(name) && name !== "open" && name !== "aria-busy") node.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  const spare = [...node.childNodes];
  const children = [...model.childNodes].map((wanted) => {
    const i = spare.findIndex((child) => child.nodeName === wanted.nodeName && keyOf(child) === keyOf(wanted));
    if (i < 0) return wanted;
    const [child] = spare.splice(i, 1);
    morph(child, wanted);
    return child;
  });
  spare.forEach((child) => child.remove());
  // Moving an element takes its focus and closes its dialog, so the others move around that one.
  const fixed = children.findIndex((child) => child.contains(document.activeElement));
  children.forEach((child, i) => {
    if (i === fixed) while (node.childNodes[i] !== child) node.childNodes[i].remove();
    else if (node.childNodes[i] !== child) node.insertBefore(child, node.childNodes[i] ?? null);
  });
}

/**
 * A button's route is its identity too, so that one never turns into another under the operator's finger.
 * @param {Node} node
 */
function keyOf(node) {
  return node instanceof Element ? node.getAttribute("id") ?? node.getAttribute("data-api") : null;
}

/** @returns {Promise<boolean>} Whether the page could be read. */
async function read() {
  const address = location.href;
  try {
    const response = await fetch(address, { redirect: "manual", signal: AbortSignal.timeout(readPatience) });
    if (response.type === "opaqueredirect") return true; // To the login: the stream tells of that.
    // Such a page says "try later". In this one's place it would follow no event, and so stay.
    if (response.status >= 500 || response.status === 429) return false;
    const model = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("main");
    if (address === location.href) {
      wordTimes(model);
      morph(document.getElementById("main"), model);
      document.dispatchEvent(new Event("refreshed"));
    }
    return true;
  } catch {
    return false;
  }
}

/**
 * Returns a function that asks for a task to run. It runs at once, or once more
 * after the run in progress, and again each second until it succeeds.
 * Its behind() says whether the last run failed or this one is overdue.
 * @param {() => Promise<boolean>} task
 * @returns {(() => void) & {behind: () => boolean}}
 */
export function coalesced(task) {
  let running = false;
  let wanted = false;
  let failed = false;
  let began = 0;
  const ask = async () => {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted) {
      wanted = false;
      began = performance.now();
      // One that throws has failed too, or it would never be run again.
      failed = !(await task().catch((error) => reportError(error)));
      wanted ||= failed;
      if (wanted) await new Promise((resolve) => setTimeout(resolve, failed ? 1000 : rest));
    }
    running = false;
  };
  ask.behind = () => failed || (running && performance.now() - began > silence);
  return ask;
}

export const refresh = coalesced(read);
