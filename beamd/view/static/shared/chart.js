// uPlot in the page's colours, following the theme and the size of its box.

import { DASH, figure, svg, swatch } from "./dom.js";

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const chartFont = (size) => `${size}px ${getComputedStyle(document.body).fontFamily}`;

export const axis = (more) => ({
  stroke: () => colour("quiet"),
  font: chartFont(11),
  labelFont: chartFont(12),
  labelSize: 18,
  grid: { stroke: () => colour("rule"), width: 1 },
  ticks: { show: false },
  values: (_, ticks) => ticks.map((tick) => figure(tick, Number.isInteger(tick) ? 0 : 1)),
  ...more,
});

/** A look has a colour's name, a width, and perhaps dashes. */
export const curve = (look, more) => ({
  stroke: () => colour(look.colour),
  width: look.width,
  dash: look.dashes?.map((length) => length * devicePixelRatio),
  points: { show: false },
  ...more,
});

export function curveSwatch(look) {
  const line = svg("path", { d: DASH, "stroke-width": look.width, "stroke-dasharray": look.dashes?.join(" ") ?? "none" });
  line.style.stroke = `var(--${look.colour})`;
  return swatch(line);
}

export function makeChart(box, options, data) {
  const size = () => ({ width: Math.max(box.clientWidth, 80), height: Math.max(box.clientHeight, 80) });
  const chart = new uPlot({ ...size(), legend: { show: false }, ...options }, data, box);
  new ResizeObserver(() => chart.setSize(size())).observe(box);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => chart.redraw(true, true));
  return chart;
}
