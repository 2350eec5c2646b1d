// Rounding, and numbers and times as text.
import { duration } from "./recording.js";

export const PIXELS_PER_MM = 96 / 25.4; // the CSS millimetre
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
const AS_CLOCK = duration >= 120;

export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

export function roundUp(value, steps = [1, 2, 5]) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * (steps.find((step) => step * decade >= value * (1 - 1e-9)) ?? 10);
}

export function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-6);
  const count = Math.floor(high / step + 1e-6) - first + 1;
  return Array.from({ length: count }, (_, index) => (first + index) * step + 0);
}

// Enough decimals to tell values `step` apart.
export const decimalsFor = (step) => clamp(Math.ceil(-Math.log10(step) - 1e-9), 0, 12);

export function figure(value, digits = 3) {
  const options = Math.abs(value) >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return (value + 0).toLocaleString("en", options).replace("-", "−");
}

export function timeText(seconds, decimals = 3) {
  if (!AS_CLOCK) return `${seconds.toFixed(decimals)} s`;
  const rounded = Number(seconds.toFixed(decimals));
  const minutes = Math.floor(rounded / 60);
  const rest = (rounded - 60 * minutes).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

export function lengthText(seconds) {
  if (seconds < 1) return `${figure(seconds * 1000)} ms`;
  if (seconds < 120) return `${figure(seconds)} s`;
  return seconds < 7200 ? `${figure(seconds / 60)} min` : `${figure(seconds / 3600)} h`;
}

// Seconds, m:ss or h:mm:ss; NaN for anything else.
export function parseTime(text) {
  const bare = text.trim().replace(/\s*s$/, "").replace(",", ".");
  if (!/^(\d+:){0,2}(\d+\.?\d*|\.\d+)$/.test(bare)) return NaN;
  return bare.split(":").reduce((total, part) => total * 60 + Number(part), 0);
}

export function timeTicks(start, stop, pixels) {
  const least = ((stop - start) * (AS_CLOCK ? 90 : 70)) / pixels;
  const days = () => 86400 * roundUp(least / 86400);
  const step = least <= 1 || !AS_CLOCK ? roundUp(least) : (CLOCK_STEPS.find((each) => each >= least) ?? days());
  const tickvals = multiples(step, start, stop);
  return { tickvals, ticktext: tickvals.map((time) => timeText(time, decimalsFor(step))) };
}
