// What the page was told of the recording.
import { embedded } from "../isoline/dom.js";

export const recording = embedded("recording");
export const { channels, duration } = recording;
export const leads = channels.filter((channel) => channel.isEcg);

// The channels on the paper. Very many leads are stacked a group at a time.
export function shownChannels({ view, lead }) {
  const place = leads.indexOf(channels[lead]);
  if (view === "one" || place < 0) return [channels[lead]];
  const first = place - (place % recording.mostChannels);
  return leads.slice(first, first + recording.mostChannels);
}

// The spans, in seconds, of the warnings that concern any of these channels.
export function warnedSpans(shown) {
  return recording.warnings
    .filter(({ leads }) => !leads.length || shown.some(({ name }) => leads.includes(name)))
    .flatMap((warning) => warning.spans_s);
}

// Units to show a channel in, and the factor that takes its values there. Only volts convert.
export function coarseUnit({ millivolts, unit }) {
  return millivolts ? { unit: "mV", factor: millivolts } : { unit, factor: 1 };
}

export function fineUnit({ millivolts, unit }) {
  return millivolts ? { unit: "µV", factor: 1000 * millivolts } : { unit, factor: 1 };
}
