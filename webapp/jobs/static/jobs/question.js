// Draws what was read, and lets the user take a suggestion with one click.
import { element, embedded } from "../isoline/dom.js";

const SVG = "http://www.w3.org/2000/svg";
const rateField = document.getElementById("id_sampling_rate");
const channels = embedded("channels");

function trace(values, low, high) {
  const height = (value) => (high > low ? 95 - (90 * (value - low)) / (high - low) : 50);
  const path = document.createElementNS(SVG, "path");
  path.setAttribute("d", values.map((value, index) => value === null
    ? ""
    : `${values[index - 1] == null ? "M" : "L"}${index} ${height(value).toFixed(1)}`).join(""));
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", `0 0 ${Math.max(values.length - 1, 1)} 100`);
  svg.setAttribute("preserveAspectRatio", "none");
  svg.setAttribute("aria-hidden", "true");
  svg.append(path);
  return svg;
}

function figure({ name, unit, samples, sampling_rate, preview }) {
  const present = preview.filter((value) => value !== null);
  const [low, high] = [Math.min(...present), Math.max(...present)];
  const rate = sampling_rate ?? Number(rateField?.value);
  const round = (value) => Number(value.toPrecision(4));
  const facts = [
    rate > 0
      ? `first ${round(preview.length / rate)} of ${round(samples / rate)} s`
      : `first ${preview.length} of ${samples} samples`,
    present.length ? `${round(low)} to ${round(high)} ${unit === "unknown" ? "" : unit}` : "no values",
  ];
  const caption = element("figcaption", {}, name, element("span", { className: "muted" }, ` · ${facts.join(" · ")}`));
  return element("figure", {}, caption, trace(preview, low, high));
}

const draw = () => document.getElementById("previews").replaceChildren(...channels.map(figure));

for (const button of document.querySelectorAll("[data-fills]")) {
  button.addEventListener("click", () => {
    document.getElementById(button.dataset.fills).value = button.dataset.value;
    draw();
  });
}
rateField?.addEventListener("input", draw);
draw();
