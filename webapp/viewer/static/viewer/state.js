// The view, which the address holds so that a reload or a link restores it.
import { clamp } from "./numbers.js";
import { channels, duration, recording } from "./recording.js";

const oneOf = (...choices) => (text) => choices.find((choice) => String(choice) === text);
const seconds = (text) => (text !== "" && Number(text) >= 0 && Number.isFinite(Number(text)) ? Number(text) : undefined);
function calipers(text) {
  const times = text.split(",").map(seconds);
  return times.length === 2 && times.every((time) => time <= duration) ? times : undefined;
}

// Each has its default and its parser, which gives undefined for what makes no sense.
const FIELDS = {
  t: [0, seconds],
  span: [null, (text) => seconds(text) || undefined], // seconds across; null at paper speed
  view: ["all", oneOf("all", "one")],
  lead: [recording.firstLead, oneOf(...channels.keys())],
  show: ["both", oneOf("both", "cleaned", "reference")],
  speed: [25, oneOf(25, 50)],
  gain: [10, oneOf(5, 10, 20, "fit")],
  linear: [false, oneOf(true, false)],
  compare: ["", oneOf("", ...recording.others)],
  calipers: [null, calipers],
};

export const parsed = (name, text) => FIELDS[name][1](text) ?? FIELDS[name][0];

export function fromAddress() {
  const query = new URLSearchParams(location.search);
  return Object.fromEntries(Object.keys(FIELDS).map((name) => [name, parsed(name, query.get(name) ?? "")]));
}

let pending;
export function toAddress(state) {
  const text = (value) => (typeof value === "number" ? String(Number(value.toFixed(7))) : String(value));
  const query = Object.entries(FIELDS)
    .filter(([name, [initial]]) => state[name] !== initial)
    .map(([name]) => `${name}=${[state[name]].flat().map(text)}`)
    .join("&");
  // Browsers refuse a flood of history changes, as a drag would make.
  clearTimeout(pending);
  pending = setTimeout(() => history.replaceState(null, "", location.pathname + (query && `?${query}`)), 100);
}

const FEWEST_SAMPLES = 10;
export const boundedSpan = (span, lead) => Math.max(Math.min(span, duration), FEWEST_SAMPLES / channels[lead].rate);

// The state kept within the recording. `paperSpan(speed)` is the seconds that the paper holds.
export function bounded(state, paperSpan) {
  const span = state.span && boundedSpan(state.span, state.lead);
  const across = span ?? paperSpan(state.speed);
  return { ...state, span, across, t: clamp(state.t, 0, Math.max(0, duration - across)) };
}
