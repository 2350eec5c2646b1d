// What the plots share. Plotly reads labels as markup, so no text from a file is ever given to
// it: names and units are written into the page as plain text.
import { element } from "../isoline/dom.js";

export const byId = (id) => document.getElementById(id);

const styles = getComputedStyle(byId("viewer"));
export const colour = (name) => styles.getPropertyValue(`--${name}`).trim();

export const plotlyLoaded = new Promise((resolve, reject) => {
  if (window.Plotly) resolve();
  const fail = () => reject(new Error("The plotting library did not load. Reload the page."));
  byId("plotly").addEventListener("load", resolve);
  byId("plotly").addEventListener("error", fail);
});

export function plot(node, traces, layout, config = { staticPlot: true }) {
  const plain = {
    font: { family: styles.fontFamily, size: 12, color: colour("muted") },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
  };
  // The cloud button would send patient data out.
  return Plotly.react(node, traces, { ...plain, ...layout }, { displayModeBar: false, showSendToCloud: false, ...config });
}

export function line(points, name, { width = 1, dots = false } = {}) {
  const color = colour(name);
  return { ...points, type: "scatter", name, mode: dots ? "lines+markers" : "lines", line: { color, width, simplify: false }, marker: { color, size: 4 } };
}

// Fills an SVG with one path for each class name.
export function setPaths(svg, paths) {
  const nodes = Object.entries(paths).map(([name, d]) => {
    const path = document.createElementNS(svg.namespaceURI, "path");
    path.setAttribute("class", name);
    path.setAttribute("d", d);
    return path;
  });
  svg.replaceChildren(...nodes);
}

// A time axis from `start` to `stop` seconds, laid over `width` pixels from `left`.
export function timeAxis(start, stop, left, width) {
  const x = (time) => left + ((time - start) / (stop - start)) * width;
  // Spans as boxes that never get too thin to see.
  function boxes(spans, top, height, least = 1.5) {
    const visible = spans.filter(([from, to]) => to >= start && from <= stop);
    return visible.map(([from, to]) => {
      const edge = x(Math.max(from, start));
      const across = Math.max(x(Math.min(to, stop)) - edge, least);
      return `M${edge} ${top}h${across}v${height}h${-across}z`;
    }).join("");
  }
  return { start, stop, left, width, x, boxes };
}

// `entries` maps the class of a swatch to its label, or to something false to leave it out.
export function setLegend(list, entries) {
  const shown = Object.entries(entries).filter(([, label]) => label);
  list.replaceChildren(...shown.map(([name, label]) => element("li", {}, element("i", { className: name }), label)));
}

export function showError(message) {
  Object.assign(byId("viewer-error"), { hidden: !message, textContent: message });
}
