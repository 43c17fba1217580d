// Plotly in the page's colours.
import { element } from "./dom.js";

const AXES = {
  ratio: { tickformat: ".0%", hoverformat: ".1%" },
  seconds: { tickformat: "~s", hoverformat: ".3~s", ticksuffix: "s" },
  bytes: { tickformat: "~s", hoverformat: ".3~s", ticksuffix: "B" },
  joules: { tickformat: "~s", hoverformat: ".3~s", ticksuffix: "J" },
  cores: { tickformat: ".3~r" },
};

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const time = (seconds) => new Date(seconds * 1000).toISOString();
// Plotly reads a little HTML in every label.
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export function line(name, x, y, tone, style = {}) {
  return { name, x, y, mode: "lines", line: { color: colour(tone), width: 2, ...style } };
}

export function band(x, low, high, tone) {
  const hex = colour(tone);
  const [red, green, blue] = [1, 3, 5].map((start) => parseInt(hex.slice(start, start + 2), 16));
  return {
    x: [...x, ...[...x].reverse()],
    y: [...low, ...[...high].reverse()],
    fill: "toself",
    fillcolor: `rgba(${red},${green},${blue},.16)`,
    mode: "none",
    hoverinfo: "skip",
    showlegend: false,
  };
}

export function level(name, x, value, tone) {
  return { ...line(name, [x[0], x.at(-1)], [value, value], tone, { dash: "dash", width: 1.5 }), hoverinfo: "skip" };
}

export function nothing(id, why) {
  Plotly.purge(id);
  document.getElementById(id).replaceChildren(element("p", "empty", why));
}

export function plot(id, traces, { unit, xaxis, yaxis, ...rest } = {}) {
  document.querySelector(`#${id} > .empty`)?.remove();
  const axis = { gridcolor: colour("line"), linecolor: colour("line"), zeroline: false, automargin: true, fixedrange: true };
  const layout = {
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { color: colour("soft"), family: getComputedStyle(document.body).fontFamily, size: 12 },
    margin: { l: 8, r: 8, t: 8, b: 8 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("line"), font: { color: colour("text") }, align: "left" },
    xaxis: { ...axis, showgrid: false, ...xaxis },
    yaxis: { ...axis, rangemode: "tozero", ...(AXES[unit] ?? { hoverformat: ",.4~r" }), ...yaxis },
    ...rest,
  };
  Plotly.react(id, traces, layout, { displayModeBar: false, responsive: true });
}
